-- Each member, with how they registered, the advertisement that brought them and the website.
SELECT
  m.uid, m.ad_id, m.fullname, m.phone, m.password, m.email, m.memberlevel, m.paymoney, m.register,
  r.appregurl, r.createtime, r.regsource, r.regsourcename,
  a.adname,
  w.siteid, w.sitename, w.siteurl,
  m.dt, m.dn
FROM dwd_member m
LEFT JOIN dwd_member_regtype r ON r.uid = m.uid AND r.dt = m.dt AND r.dn = m.dn
LEFT JOIN dwd_base_ad a ON a.adid = m.ad_id AND a.dt = m.dt AND a.dn = m.dn
LEFT JOIN dwd_base_website w ON w.siteid = r.websiteid AND w.dt = m.dt AND w.dn = m.dn
