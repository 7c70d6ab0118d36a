SELECT CAST(courseid AS INT) AS courseid, coursename, dt, dn
FROM course
