SELECT CAST(adid AS INT) AS adid, adname, dt, dn
FROM base_ad
