# The equivalent of duckdb-script.js in plain Spark SQL. Python only submits statements and handles no rows.
# Each table is built from the one written before it, so the log is parsed once.
#   spark-submit spark-job.py LOG FOLDER
import sys

from pyspark.sql import SparkSession

log, folder = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()


def save(table, query):
    rows = spark.sql(query)
    rows.write.parquet(f"{folder}/{table}", compression="snappy")
    spark.read.schema(rows.schema).parquet(f"{folder}/{table}").createTempView(table)


fields = "guid remote_addr ident remote_user d t r status body_bytes_sent http_referer http_user_agent".split()
spark.read.csv(log, sep=" ", schema=", ".join(f"{name} STRING" for name in fields)).createTempView("log")

save("weblog_origin", """
    SELECT (status LIKE '2%' OR status = '304')
             AND substring_index(request, '.', -1) NOT IN ('css', 'js', 'png', 'jpg', 'woff2', 'svg') AS valid, *
    FROM (
      SELECT remote_addr, remote_user, d || ' ' || t AS time_local, split_part(r, ' ', 2) AS request,
             status, body_bytes_sent, http_referer, http_user_agent, guid
      FROM log)""")

save("click_pageviews", """
    WITH hits AS (
      SELECT *, monotonically_increasing_id() AS line, unix_seconds(CAST(time_local AS TIMESTAMP)) AS ts
      FROM weblog_origin WHERE valid),
    gaps AS (
      SELECT *, ts - lag(ts) OVER w AS before, (lead(ts) OVER w) - ts AS after
      FROM hits WINDOW w AS (PARTITION BY guid ORDER BY ts, line)),
    numbered AS (
      SELECT *, sum(CAST(coalesce(before > 1800, true) AS INT))
                  OVER (PARTITION BY guid ORDER BY ts, line ROWS UNBOUNDED PRECEDING) AS nth
      FROM gaps)
    SELECT md5(guid || nth) AS session, remote_addr, time_local, request,
           row_number() OVER (PARTITION BY guid, nth ORDER BY ts, line) AS visit_step,
           CAST(CASE WHEN after <= 1800 THEN after * 1000 ELSE 60000 END AS STRING) AS page_staylong,
           http_referer, http_user_agent, body_bytes_sent, status, guid
    FROM numbered""")

save("click_stream_visit", """
    SELECT any_value(guid) AS guid, session, min_by(remote_addr, visit_step) AS remote_addr,
           min(time_local) AS inTime, max(time_local) AS outTime,
           min_by(request, visit_step) AS inPage, max_by(request, visit_step) AS outPage,
           min_by(http_referer, visit_step) AS referal, CAST(count(*) AS INT) AS pageVisits
    FROM click_pageviews GROUP BY session""")
