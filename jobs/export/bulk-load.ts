import { Readable } from 'node:stream'
import { backticked } from '../../common/quote.js'
import type { MysqlClient } from '../../connectors/mysql/client.js'
import { isMysqlOutage } from '../../connectors/mysql/errors.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { TupleChunk } from './chunks.js'
import type { TupleFormat } from './row-source.js'
import type { TargetTable } from './target.js'

const PACKET_BYTES = 2 ** 18

/**
 * Tries LOAD DATA LOCAL, which costs the server less than INSERT. It only warns of duplicate keys and bad values, so
 * any warning rolls it back and returns false.
 */
export async function tryBulkLoad(
  mysql: MysqlClient,
  target: TargetTable,
  format: TupleFormat,
  chunks: readonly TupleChunk[],
) {
  const { columns, escapesBackslash } = format
  if (chunks.some(({ hasHex }) => hasHex) || columns.some(({ isQuoteSensitive }) => isQuoteSensitive)) return false
  // With these options, LOAD DATA reads the same tuples as INSERT.
  const sql = `LOAD DATA LOCAL INFILE 'rows' INTO TABLE ${target.quoted} CHARACTER SET utf8mb4
    FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '''' ESCAPED BY '${escapesBackslash ? '\\\\' : ''}'
    LINES STARTING BY '(' TERMINATED BY ')' (${columns.map(({ name }) => backticked(name))})`

  await mysql.run('SAVEPOINT before_load')
  // The server can request any file name, but only ever receives these rows.
  const infileStreamFactory = () => Readable.from(toPackets(chunks))
  const result = await mysql.run({ sql, infileStreamFactory }).catch((error: Error) => error)
  if (result instanceof Error) {
    if (isMysqlOutage(result)) throw result
  } else if (result.warningStatus === 0 && result.affectedRows === rowsIn(chunks)) return true
  // A deadlock discards the savepoint. Report the deadlock, not the failed rollback.
  await mysql.run('ROLLBACK TO SAVEPOINT before_load').catch((error) => {
    throw result instanceof Error ? result : error
  })
  return false
}

function* toPackets(chunks: readonly TupleChunk[]): Generator<Buffer> {
  for (const { values } of chunks) {
    for (let start = 0; start < values.length; start += PACKET_BYTES) yield values.subarray(start, start + PACKET_BYTES)
  }
}
