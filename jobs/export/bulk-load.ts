import { Readable } from 'node:stream'
import type { ResultSetHeader } from 'mysql2/promise'
import { backticked } from '../../common/quote.js'
import { isMysqlOutage } from '../../connectors/mysql/connection.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { Destination } from './feed.js'
import type { Piece } from './pieces.js'
import type { Ask, Target } from './target.js'

const PACKET_BYTES = 2 ** 18

/**
 * Adds rows with LOAD DATA LOCAL, which costs the server less than INSERT, and says whether it did. That statement
 * passes over a repeated key or a bad value with a warning, so at any warning it is undone.
 */
export async function tryBulkLoad(ask: Ask, target: Target, destination: Destination, pieces: readonly Piece[]) {
  const { columns, escapesBackslash } = destination
  if (pieces.some(({ hasHex }) => hasHex) || columns.some(({ tellsNumbersFromText }) => tellsNumbersFromText))
    return false
  // With these settings it reads the very tuples that an INSERT takes.
  const sql = `LOAD DATA LOCAL INFILE 'rows' INTO TABLE ${target.quoted} CHARACTER SET utf8mb4
    FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '''' ESCAPED BY '${escapesBackslash ? '\\\\' : ''}'
    LINES STARTING BY '(' TERMINATED BY ')' (${columns.map(({ name }) => backticked(name))})`

  await ask('SAVEPOINT before_load')
  // Whatever file the server asks for, it gets only these rows.
  const outcome = await ask<ResultSetHeader>({
    sql,
    infileStreamFactory: () => Readable.from(packetsOf(pieces)),
  }).catch((error: Error) => error)
  if (outcome instanceof Error) {
    if (isMysqlOutage(outcome)) throw outcome
  } else if (outcome.warningStatus === 0 && outcome.affectedRows === rowsIn(pieces)) return true
  // A deadlock takes the savepoint with it, and is the error to report.
  await ask('ROLLBACK TO SAVEPOINT before_load').catch((error) => {
    throw outcome instanceof Error ? outcome : error
  })
  return false
}

function* packetsOf(pieces: readonly Piece[]): Generator<Buffer> {
  for (const { values } of pieces) {
    for (let start = 0; start < values.length; start += PACKET_BYTES) yield values.subarray(start, start + PACKET_BYTES)
  }
}
