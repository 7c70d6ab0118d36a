// What an engineer would write in place of millrace: one DuckDB script over one clean day in the guid format.
// It has no collector, rejects, increments or crash safety.
//   node duckdb-script.js LOG FOLDER
import { mkdirSync } from 'node:fs'
import { createRequire } from 'node:module'

// The package is CommonJS, and starts sooner when it is loaded as such.
const { DuckDBInstance } = createRequire(import.meta.url)('@duckdb/node-api')

const [log, folder] = process.argv.slice(2)
const db = await (await DuckDBInstance.create(':memory:')).connect()
const quoted = (text) => `'${text.replaceAll("'", "''")}'`

async function save(table, query) {
  mkdirSync(`${folder}/${table}/dt=20260301`, { recursive: true })
  await db.run(`COPY (${query}) TO ${quoted(`${folder}/${table}/dt=20260301/0.parquet`)} (COMPRESSION snappy)`)
}

const FIELDS = 'guid remote_addr ident remote_user d t r status body_bytes_sent http_referer http_user_agent'
const columns = FIELDS.split(' ').map((name) => `${name}: 'VARCHAR'`)

await db.run(`
  CREATE TABLE origin AS
  SELECT (status LIKE '2%' OR status = '304')
           AND NOT regexp_matches(request, '\\.(css|js|png|jpg|woff2|svg)$') AS valid, *
  FROM (
    SELECT remote_addr, remote_user, d || ' ' || t AS time_local, split_part(r, ' ', 2) AS request,
           status, body_bytes_sent, http_referer, http_user_agent, guid
    FROM read_csv(${quoted(log)}, delim = ' ', quote = '"', escape = '', header = false, auto_detect = false,
                  columns = {${columns}}))`)
await db.run('SET preserve_insertion_order = false')
await save('weblog_origin', 'FROM origin')

await db.run(`
  CREATE TABLE pageviews AS
  WITH hits AS (SELECT *, rowid AS line, epoch(time_local::TIMESTAMP)::BIGINT AS ts FROM origin WHERE valid),
  gaps AS (
    SELECT *, ts - lag(ts) OVER w AS before, lead(ts) OVER w - ts AS after
    FROM hits WINDOW w AS (PARTITION BY guid ORDER BY ts, line)),
  numbered AS (
    SELECT *, sum(coalesce(before > 1800, true)::INT)
                OVER (PARTITION BY guid ORDER BY ts, line ROWS UNBOUNDED PRECEDING) AS nth
    FROM gaps)
  SELECT md5(guid || nth) AS session, remote_addr, time_local, request,
         (row_number() OVER (PARTITION BY guid, nth ORDER BY ts, line))::INT AS visit_step,
         (CASE WHEN after <= 1800 THEN after * 1000 ELSE 60000 END)::VARCHAR AS page_staylong,
         http_referer, http_user_agent, body_bytes_sent, status, guid
  FROM numbered`)
await save('click_pageviews', 'FROM pageviews')

await save(
  'click_stream_visit',
  `SELECT any_value(guid) AS guid, session, arg_min(remote_addr, visit_step) AS remote_addr,
          min(time_local) AS inTime, max(time_local) AS outTime,
          arg_min(request, visit_step) AS inPage, arg_max(request, visit_step) AS outPage,
          arg_min(http_referer, visit_step) AS referal, count(*)::INT AS pageVisits
   FROM pageviews GROUP BY session`,
)
