SELECT CAST(sitecourseid AS INT) AS sitecourseid, sitecoursename, CAST(courseid AS INT) AS courseid, dt, dn
FROM site_course
