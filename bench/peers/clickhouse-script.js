// The equivalent of duckdb-script.js on embedded ClickHouse. A visitor's hits within one second are unordered.
//   node clickhouse-script.js LOG FOLDER     with absolute paths, from a folder where chdb is installed
import { mkdirSync } from 'node:fs'
import { createRequire } from 'node:module'

const { Session } = createRequire(`${process.cwd()}/`)('chdb')

const [log, folder] = process.argv.slice(2)
const db = new Session()
const quoted = (text) => `'${text.replace(/['\\]/g, '\\$&')}'`

function save(table, query) {
  mkdirSync(`${folder}/${table}`, { recursive: true })
  db.query(`INSERT INTO FUNCTION file(${quoted(`${folder}/${table}/0.parquet`)}, Parquet) ${query}`)
}

db.query(`SET engine_file_truncate_on_insert = 1, output_format_parquet_compression_method = 'snappy'`)
db.query(`
  CREATE TABLE origin ENGINE = Memory AS
  WITH splitByChar('"', line) AS q, splitByChar(' ', q[1]) AS head, splitByChar(' ', q[3]) AS reply
  SELECT (startsWith(status, '2') OR status = '304')
           AND NOT has(['css', 'js', 'png', 'jpg', 'woff2', 'svg'], substringIndex(request, '.', -1)) AS valid,
         head[2] AS remote_addr, head[4] AS remote_user, concat(head[5], ' ', head[6]) AS time_local,
         splitByChar(' ', q[2])[2] AS request, reply[2] AS status, reply[3] AS body_bytes_sent,
         q[4] AS http_referer, q[6] AS http_user_agent, head[1] AS guid
  FROM file(${quoted(log)}, LineAsString)`)
save('weblog_origin', 'SELECT * FROM origin')

db.query(`
  CREATE TABLE pageviews ENGINE = Memory AS
  SELECT hex(MD5(concat(guid, toString(nth)))) AS session, remote_addr, time_local, request,
         toInt32(row_number() OVER (PARTITION BY guid, nth ORDER BY ts)) AS visit_step,
         toString(if(next >= ts AND next - ts <= 1800, (next - ts) * 1000, 60000)) AS page_staylong,
         http_referer, http_user_agent, body_bytes_sent, status, guid
  FROM (
    SELECT *, sum(ts - previous > 1800) OVER (PARTITION BY guid ORDER BY ts ROWS UNBOUNDED PRECEDING) AS nth
    FROM (
      SELECT *, lagInFrame(ts) OVER w AS previous, leadInFrame(ts) OVER w AS next
      FROM (SELECT *, toInt64(toDateTime(time_local)) AS ts FROM origin WHERE valid)
      WINDOW w AS (PARTITION BY guid ORDER BY ts ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)))`)
save('click_pageviews', 'SELECT * FROM pageviews')

save(
  'click_stream_visit',
  `SELECT any(guid) AS visitor, session, argMin(remote_addr, visit_step) AS addr,
          min(time_local) AS inTime, max(time_local) AS outTime,
          argMin(request, visit_step) AS inPage, argMax(request, visit_step) AS outPage,
          argMin(http_referer, visit_step) AS referal, count() AS pageVisits
   FROM pageviews GROUP BY session`,
)
db.cleanup()
