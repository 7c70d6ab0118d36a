-- One row for each page and day. The mean stay is stay_ms / timed_views.
SELECT
  dt,
  path,
  count(*) AS pageviews,
  count(DISTINCT guid) AS visitors,
  count(CASE WHEN visit_step = 1 THEN 1 END) AS entrances,
  coalesce(sum(stay_ms), 0) AS stay_ms,
  count(stay_ms) AS timed_views
FROM dwd_people_pageviews
GROUP BY dt, path
