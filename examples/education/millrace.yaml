# With MILLRACE_MYSQL set, `millrace schedule` in this folder builds yesterday each night and exports it.
# An export whose statements have ${dt} takes yesterday by default. The DELETE makes it safe to repeat.
schedule:
  cron: 30 0 * * *
  jobs:
    - millrace: [build, ., --dt, yesterday]
    - millrace: [export, ads_paper_avgtimeandscore, --create, --pre-sql, "DELETE FROM @table WHERE dt = '${dt}'"]
    - millrace: [export, ads_top3_userdetail, --create, --pre-sql, "DELETE FROM @table WHERE dt = '${dt}'"]
    - millrace: [export, ads_paper_scoresegment_user, --create, --pre-sql, "DELETE FROM @table WHERE dt = '${dt}'"]
