-- A visit is stored under its first day, which a build of a later day does not see. A table without dt sees all days.
SELECT session, is_robot, pageviews
FROM click_visit_facts
WHERE substr(end_time, 1, 10) <> substr(start_time, 1, 10)
