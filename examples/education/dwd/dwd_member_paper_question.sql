-- The cast from text rounds a score half up, exactly.
SELECT
  CAST(userid AS INT) AS userid,
  CAST(paperviewid AS INT) AS paperviewid,
  CAST(paperid AS INT) AS paperid,
  CAST(chapterid AS INT) AS chapterid,
  CAST(sitecourseid AS INT) AS sitecourseid,
  CAST(majorid AS INT) AS majorid,
  CAST(questionid AS INT) AS questionid,
  CAST(istrue AS INT) AS istrue,
  CAST(spendtime AS INT) AS spendtime,
  CAST(score AS DECIMAL(4,1)) AS score,
  dt,
  dn
FROM member_paper_question
