SELECT CAST(chapterid AS INT) AS chapterid, chaptername, CAST(pointid AS INT) AS pointid, dt, dn
FROM chapter
