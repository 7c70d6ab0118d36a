SELECT
  CAST(uid AS INT) AS uid,
  appregurl,
  CAST(createtime AS TIMESTAMP) AS createtime,
  regsource,
  CASE regsource WHEN '1' THEN 'PC' WHEN '2' THEN 'Mobile' WHEN '3' THEN 'App' WHEN '4' THEN 'WeChat' ELSE 'other' END
    AS regsourcename,
  CAST(websiteid AS INT) AS websiteid,
  dt,
  dn
FROM member_regtype
