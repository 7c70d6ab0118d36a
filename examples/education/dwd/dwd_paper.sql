SELECT CAST(paperid AS INT) AS paperid, papername, dt, dn
FROM paper
