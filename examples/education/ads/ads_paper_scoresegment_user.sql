-- Each paper's users by band of scores. A band includes its upper edge.
WITH banded AS (
  SELECT
    *,
    CASE
      WHEN score <= 20 THEN '0-20'
      WHEN score <= 40 THEN '20-40'
      WHEN score <= 60 THEN '40-60'
      WHEN score <= 80 THEN '60-80'
      ELSE '80-100'
    END AS score_segment
  FROM dws_user_paper_detail
  WHERE score BETWEEN 0 AND 100
)
SELECT paperviewid, paperviewname, score_segment, array_join(sort_array(collect_set(userid)), ',') AS userids, dt, dn
FROM banded
GROUP BY paperviewid, paperviewname, score_segment, dt, dn
