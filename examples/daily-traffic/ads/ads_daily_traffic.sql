-- One row a day. A visit counts on the day that it began.
WITH views AS (
  SELECT dt, count(*) AS pageviews, count(DISTINCT guid) AS visitors
  FROM click_pageviews
  WHERE NOT is_bot
  GROUP BY dt
),
visits AS (
  SELECT dt, count(*) AS visits, count(CASE WHEN pageVisits = 1 THEN 1 END) AS bounces, sum(duration_ms) AS visit_ms
  FROM click_stream_visit
  WHERE NOT is_bot
  GROUP BY dt
)
SELECT
  dt,
  pageviews,
  visitors,
  coalesce(visits, 0) AS visits,
  coalesce(bounces, 0) AS bounces,
  bounces / visits AS bounce_rate,
  visit_ms / (visits * 1000) AS avg_visit_seconds
FROM views
LEFT JOIN visits USING (dt)
