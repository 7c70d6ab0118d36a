-- One row a day. As in the app, a visit and its visitor count on the day that it began.
WITH views AS (
  SELECT dt, count(*) AS pageviews
  FROM dwd_people_pageviews
  GROUP BY dt
),
visits AS (
  SELECT
    dt,
    count(DISTINCT guid) AS visitors,
    count(*) AS visits,
    count(CASE WHEN pageviews = 1 THEN 1 END) AS bounces,
    sum(length_ms) AS visit_ms
  FROM click_visit_facts
  WHERE NOT is_robot
  GROUP BY dt
)
SELECT
  dt,
  pageviews,
  coalesce(visitors, 0) AS visitors,
  coalesce(visits, 0) AS visits,
  coalesce(bounces, 0) AS bounces,
  bounces / visits AS bounce_rate,
  visit_ms / (visits * 1000) AS avg_visit_seconds
FROM views
LEFT JOIN visits USING (dt)
