import { Readable } from 'node:stream'
import { MillraceError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import type { MysqlClient } from '../../connectors/mysql/client.js'
import { isMysqlOutage, mysqlErrorCode } from '../../connectors/mysql/errors.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import { chunkGroups, type TupleChunk } from './chunks.js'
import type { RowSource, TupleFormat } from './row-source.js'
import type { TargetColumn, TargetTable } from './target.js'

export const WRITE_MODES = ['insert', 'insert ignore', 'replace', 'update'] as const
export type WriteMode = (typeof WRITE_MODES)[number]

interface InsertOptions {
  readonly target: TargetTable
  readonly columns: readonly TargetColumn[]
  readonly source: RowSource
  readonly mode: WriteMode
  /** The maximum rows per statement. */
  readonly batchSize?: number
  onProgress?(rows: number): void
}

export interface InsertResult {
  rows: number
  /** The rows that `insert ignore` skipped. */
  ignored: number
  /** The server's first warning, such as for a rounded value. */
  warning?: string
}

/** MySQL deprecates `VALUES(column)`, but MariaDB accepts no other syntax. */
const DEPRECATED_SYNTAX = 1287
const PACKET_BYTES = 2 ** 18

/**
 * Sends the rows, preparing the next group while the server writes the last. Uses LOAD DATA until it fails or warns,
 * then INSERT, which supports every mode and gives exact errors.
 */
export async function insertRows(mysql: MysqlClient, options: InsertOptions): Promise<InsertResult> {
  const { target, columns, source, mode, batchSize = Infinity, onProgress } = options
  const [{ modes = '', packet = 0 } = {}] = await mysql.rows<{ modes: string; packet: number }>(
    'SELECT @@sql_mode AS modes, @@max_allowed_packet AS packet',
  )
  const format = { columns, escapesBackslash: !modes.includes('NO_BACKSLASH_ESCAPES') }
  const [head, tail] = insertClauses(options)
  // A UTF-16 code unit takes up to three bytes of UTF-8.
  const maxCharacters = packet / 3 - head.length - tail.length - 16
  const totals: InsertResult = { rows: 0, ignored: 0 }
  let useBulkLoad = true

  async function insert({ values, rows, locate }: TupleChunk): Promise<void> {
    const sql = head + values.toString() + tail
    if (values.length > maxCharacters && Buffer.byteLength(sql) + 1 >= packet) {
      throw new MillraceError(`${locate(0)}: the row is too large for the server; raise its max_allowed_packet`)
    }
    const result = await mysql.run(sql).catch((error: Error) => {
      throw explainInsertError(error, locate)
    })
    if (mode === 'insert ignore') totals.ignored += rows - result.affectedRows
    if (result.warningStatus > 0 && !totals.warning) {
      const warnings = await mysql.rows<{ Code: number; Message: string }>('SHOW WARNINGS')
      totals.warning = warnings.find(({ Code }) => Code !== DEPRECATED_SYNTAX)?.Message.replace(/ at row \d+$/, '')
    }
  }

  async function send(chunks: TupleChunk[]): Promise<void> {
    useBulkLoad &&= await tryBulkLoad(mysql, target, format, chunks)
    if (!useBulkLoad) for (const chunk of chunks) await insert(chunk)
    totals.rows += rowsIn(chunks)
    onProgress?.(totals.rows)
  }

  let sending = Promise.resolve()
  try {
    for await (const chunks of chunkGroups(source(format), { maxRows: batchSize, maxCharacters })) {
      await sending
      sending = send(chunks)
      // Prevents an unhandled rejection. The next await throws the error.
      sending.catch(() => {})
    }
  } finally {
    await sending
  }
  return totals
}

function insertClauses({ target, columns, mode }: InsertOptions): [head: string, tail: string] {
  const names = columns.map(({ name }) => backticked(name))
  const head = `${mode === 'replace' ? 'REPLACE' : 'INSERT'} INTO ${target.quoted} (${names}) VALUES `
  if (mode === 'update') return [head, ` ON DUPLICATE KEY UPDATE ${names.map((name) => `${name} = VALUES(${name})`)}`]
  // INSERT IGNORE would also truncate long values and turn bad ones into zeros.
  return [head, mode === 'insert ignore' ? ` ON DUPLICATE KEY UPDATE ${names[0]} = ${names[0]}` : '']
}

/** Adds a hint to a duplicate key, and replaces MySQL's row number by the position in the input. */
function explainInsertError(error: Error, locate: (row: number) => string): Error {
  const { message, cause } = error
  if (mysqlErrorCode(error) === 'ER_DUP_ENTRY') {
    const hint = 'use the mode replace, update or insert ignore, or delete the old rows first'
    return new MillraceError(`${message}; ${hint}`, { cause })
  }
  const [, reason, row] = /^(.*) at row (\d+)$/s.exec(message) ?? []
  return row ? new MillraceError(`${locate(Number(row) - 1)}: ${reason}`, { cause }) : error
}

/**
 * Tries LOAD DATA LOCAL, which costs the server less than INSERT. It only warns of duplicate keys and bad values, so
 * any warning rolls it back and returns false.
 */
async function tryBulkLoad(mysql: MysqlClient, target: TargetTable, format: TupleFormat, chunks: TupleChunk[]) {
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
