-- Who has each paper's three highest scores. Equal scores share a rank.
WITH ranked AS (
  SELECT *, dense_rank() OVER (PARTITION BY paperviewid, dt, dn ORDER BY score DESC) AS rk
  FROM dws_user_paper_detail
  WHERE score IS NOT NULL
)
SELECT DISTINCT
  userid, paperviewid, paperviewname, chaptername, pointname, sitecoursename, coursename, majorname, shortname,
  papername, score, CAST(rk AS INT) AS rk, dt, dn
FROM ranked
WHERE rk <= 3
