// Compares the export's throughput with LOAD DATA, for the same rows and the same table.
import fs from 'node:fs'
import path from 'node:path'
import { startMariaDb } from '../../test/services/support/mariadb.js'
import { jobFile } from '../../test/support/datax.js'
import { scratch } from '../../test/support/scratch.js'
import { alternate, figure, timedMillrace } from '../support/measure.js'

const MAX_ROWS = 2_000_000
const TABLE = `CREATE TABLE pages (id BIGINT PRIMARY KEY, visitor CHAR(32), path VARCHAR(100), title VARCHAR(100),
  views INT, score DECIMAL(4,1), seen DATETIME, dt CHAR(8)) ENGINE=InnoDB CHARSET=utf8mb4`
const TYPES = ['long', 'string', 'string', 'string', 'long', 'double', 'date', 'string']

export default async function ({ lines, rounds }) {
  const rows = Math.min(lines, MAX_ROWS)
  const [mart, dir] = [scratch(), scratch()]
  const text = path.join(mart, 'pages.tsv')
  fs.mkdirSync(path.join(mart, 'ads'))
  fs.writeFileSync(
    path.join(mart, 'ads/pages.sql'),
    `SELECT range AS id, md5(CAST(range AS STRING)) AS visitor, '/products/' || hash(range) % 50000 AS path,
       '第' || range % 97 || '章 Reader''s notes' AS title, range % 1000 AS views, CAST(range % 1000 / 10 AS DECIMAL(4,1)) AS score,
       TIMESTAMP '2024-01-01' + to_seconds(range % 86400) AS seen, '20240101' AS dt
     FROM range(${rows})`,
  )
  timedMillrace('build', mart, '--dir', dir)
  timedMillrace('sql', `COPY pages TO '${text}' (DELIMITER '\t', HEADER false)`, '--dir', dir)

  const server = await startMariaDb()
  const into = (load) => async () => {
    const database = await server.database()
    await database.query(TABLE)
    const result = await load(database)
    const [{ count }] = await database.query('SELECT COUNT(*) AS count FROM pages')
    if (count !== rows) throw new Error(`${count} of ${rows} rows arrived`)
    await database.query(`DROP DATABASE ${database.name}`)
    return result
  }
  const reader = { path: text, fieldDelimiter: '\t', column: TYPES.map((type, index) => ({ type, index })) }
  const results = await alternate(rounds, {
    'LOAD DATA': into(async ({ query }) => {
      const started = performance.now()
      await query('LOAD DATA INFILE ? INTO TABLE pages CHARACTER SET utf8mb4', [text])
      return { seconds: (performance.now() - started) / 1000 }
    }),
    'a table': into(({ url }) => timedMillrace('export', 'pages', '--mysql', url, '--dir', dir)),
    'a DataX text job': into(({ url }) =>
      timedMillrace('export', jobFile(reader, { url, table: 'pages' }), '--dir', dir),
    ),
  }).finally(() => server.stop())

  figure(`LOAD DATA, ${rows.toLocaleString('en')} rows`, rows / results['LOAD DATA'].seconds, 'rows/s')
  for (const name of ['a table', 'a DataX text job']) {
    const { seconds, peakMiB, over } = results[name]
    figure(`export of ${name}`, rows / seconds, 'rows/s')
    figure("  its rate over LOAD DATA's", 1 / over('LOAD DATA'), '×', { atLeast: 0.5 })
    figure('  its peak memory', peakMiB, 'MiB')
  }
}
