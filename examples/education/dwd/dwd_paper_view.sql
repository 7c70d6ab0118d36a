SELECT CAST(paperviewid AS INT) AS paperviewid, paperviewname, dt, dn
FROM paper_view
