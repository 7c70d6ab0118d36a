-- Each paper's mean score and time, rounded half up.
-- avg() is a binary fraction on one engine and a decimal on the other, so the rounding is done in whole tenths.
WITH tenths AS (
  SELECT
    paperviewid, paperviewname, dt, dn,
    floor(CAST(sum(score) * 10 AS BIGINT) / nullif(count(score), 0) + 0.5) AS score,
    floor(sum(spendtime) * 10 / nullif(count(spendtime), 0) + 0.5) AS spendtime
  FROM dws_user_paper_detail
  GROUP BY paperviewid, paperviewname, dt, dn
)
SELECT
  paperviewid,
  paperviewname,
  CAST(score / 10 AS DECIMAL(4,1)) AS avgscore,
  CAST(spendtime / 10 AS DECIMAL(10,1)) AS avgspendtime,
  dt,
  dn
FROM tenths
