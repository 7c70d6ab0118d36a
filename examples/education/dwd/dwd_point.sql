SELECT CAST(pointid AS INT) AS pointid, pointname, dt, dn
FROM point
