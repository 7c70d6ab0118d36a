-- Each answer, with the names of its paper, chapter, point, course and major.
SELECT
  q.userid, q.questionid, q.istrue, q.spendtime, q.score,
  q.paperviewid, v.paperviewname,
  q.paperid, p.papername,
  q.chapterid, ch.chaptername,
  ch.pointid, pt.pointname,
  q.sitecourseid, s.sitecoursename,
  s.courseid, c.coursename,
  q.majorid, m.majorname, m.shortname,
  q.dt, q.dn
FROM dwd_member_paper_question q
LEFT JOIN dwd_paper_view v ON v.paperviewid = q.paperviewid AND v.dt = q.dt AND v.dn = q.dn
LEFT JOIN dwd_paper p ON p.paperid = q.paperid AND p.dt = q.dt AND p.dn = q.dn
LEFT JOIN dwd_chapter ch ON ch.chapterid = q.chapterid AND ch.dt = q.dt AND ch.dn = q.dn
LEFT JOIN dwd_point pt ON pt.pointid = ch.pointid AND pt.dt = q.dt AND pt.dn = q.dn
LEFT JOIN dwd_site_course s ON s.sitecourseid = q.sitecourseid AND s.dt = q.dt AND s.dn = q.dn
LEFT JOIN dwd_course c ON c.courseid = s.courseid AND c.dt = q.dt AND c.dn = q.dn
LEFT JOIN dwd_major m ON m.majorid = q.majorid AND m.dt = q.dt AND m.dn = q.dn
