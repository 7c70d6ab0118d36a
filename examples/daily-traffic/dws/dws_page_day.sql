-- One row for each page and day.
WITH views AS (
  SELECT dt, path, count(*) AS pageviews, count(DISTINCT guid) AS visitors, sum(stay_ms) AS stay_ms
  FROM click_pageviews
  WHERE NOT is_bot
  GROUP BY dt, path
),
entrances AS (
  SELECT dt, path, count(*) AS entrances
  FROM click_pageviews
  WHERE NOT is_bot AND visit_step = 1
  GROUP BY dt, path
)
SELECT dt, path, pageviews, visitors, coalesce(entrances, 0) AS entrances, stay_ms
FROM views
LEFT JOIN entrances USING (dt, path)
