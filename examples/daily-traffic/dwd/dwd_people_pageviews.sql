-- People's pageviews. Where retention has dropped a visit, only the user agent is left to go by.
WITH visits AS (
  SELECT session, is_robot, pageviews FROM click_visit_facts
  UNION
  SELECT session, is_robot, pageviews FROM dwd_overnight_visits
)
SELECT
  dt,
  guid,
  path,
  visit_step,
  -- Nothing says how long a visit's last page was read: its stored stay is a constant.
  CASE WHEN visit_step < pageviews THEN stay_ms END AS stay_ms
FROM click_pageviews
LEFT JOIN visits USING (session)
WHERE NOT coalesce(is_robot, is_bot)
