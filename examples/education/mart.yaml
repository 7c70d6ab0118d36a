name: education
partitionBy: [dt, dn] # the day and the site

sources:
  member:
    path: data/member
    columns: [uid, ad_id, fullname, phone, password, email, memberlevel, paymoney, register, dt, dn]
    missing: "-"
  member_regtype:
    path: data/member_regtype
    columns: [uid, appregurl, createtime, regsource, websiteid, dt, dn]
    missing: "-"
  base_ad:
    path: data/base_ad
    columns: [adid, adname, dt, dn]
    missing: "-"
  base_website:
    path: data/base_website
    columns: [siteid, sitename, siteurl, dt, dn]
    missing: "-"
  member_paper_question:
    path: data/member_paper_question
    columns:
      [userid, paperviewid, paperid, chapterid, sitecourseid, majorid, questionid, istrue, spendtime, score, dt, dn]
    missing: "-"
  paper_view:
    path: data/paper_view
    columns: [paperviewid, paperviewname, dt, dn]
    missing: "-"
  paper:
    path: data/paper
    columns: [paperid, papername, dt, dn]
    missing: "-"
  chapter:
    path: data/chapter
    columns: [chapterid, chaptername, pointid, dt, dn]
    missing: "-"
  point:
    path: data/point
    columns: [pointid, pointname, dt, dn]
    missing: "-"
  site_course:
    path: data/site_course
    columns: [sitecourseid, sitecoursename, courseid, dt, dn]
    missing: "-"
  course:
    path: data/course
    columns: [courseid, coursename, dt, dn]
    missing: "-"
  major:
    path: data/major
    columns: [majorid, majorname, shortname, dt, dn]
    missing: "-"

masks:
  member:
    fullname: name
    phone: phone
    password: password
    email: email
