SELECT CAST(siteid AS INT) AS siteid, sitename, siteurl, dt, dn
FROM base_website
