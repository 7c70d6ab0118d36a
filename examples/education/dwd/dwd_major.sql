SELECT CAST(majorid AS INT) AS majorid, majorname, shortname, dt, dn
FROM major
