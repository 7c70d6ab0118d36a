import type { ResultSetHeader } from 'mysql2/promise'
import { codeOf, MillraceError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import { tryBulkLoad } from './bulk-load.js'
import type { Feed } from './feed.js'
import { groupsOf, type Piece } from './pieces.js'
import type { Ask, Target, TargetColumn } from './target.js'

export const WRITE_MODES = ['insert', 'insert ignore', 'replace', 'update'] as const
export type WriteMode = (typeof WRITE_MODES)[number]

interface Insertion {
  readonly target: Target
  readonly columns: readonly TargetColumn[]
  readonly feed: Feed
  readonly mode: WriteMode
  /** The most rows in one statement. */
  readonly batchSize?: number | undefined
  onProgress?(rows: number): void
}

export interface Inserted {
  rows: number
  /** Under `insert ignore`, those of the rows whose key was there already. */
  ignored: number
  /** MySQL's words for the first value that it changed to fit, as when it rounds. */
  warning?: string
}

/** MySQL's remark on `VALUES(column)`, the one spelling that it and MariaDB both take. */
const DEPRECATED_SYNTAX = 1287

/**
 * Sends a feed's rows, putting the next ones together while the server works. They go by bulk load for as long as each
 * one is simply added, and from then on by INSERT, which has the modes and the exact errors.
 */
export async function insertRows(ask: Ask, insertion: Insertion): Promise<Inserted> {
  const { target, columns, feed, mode, batchSize = Infinity, onProgress } = insertion
  const [{ modes = '', packet = 0 } = {}] = await ask<{ modes: string; packet: number }[]>(
    'SELECT @@sql_mode AS modes, @@max_allowed_packet AS packet',
  )
  const destination = { columns, escapesBackslash: !modes.includes('NO_BACKSLASH_ESCAPES') }
  const [head, tail] = framing(insertion)
  // A UTF-16 unit takes up to three bytes.
  const room = packet / 3 - head.length - tail.length - 16
  const totals: Inserted = { rows: 0, ignored: 0 }
  let mayLoad = true

  async function insert({ values, rows, placeOf }: Piece): Promise<void> {
    const sql = head + values.toString() + tail
    if (values.length > room && Buffer.byteLength(sql) + 1 >= packet) {
      throw new MillraceError(`${placeOf(0)}: the row is too large for the server; raise its max_allowed_packet`)
    }
    const outcome = await ask<ResultSetHeader>(sql).catch((error: Error) => {
      throw placed(error, placeOf)
    })
    if (mode === 'insert ignore') totals.ignored += rows - outcome.affectedRows
    if (outcome.warningStatus > 0 && !totals.warning) {
      const warnings = await ask<{ Code: number; Message: string }[]>('SHOW WARNINGS')
      totals.warning = warnings.find(({ Code }) => Code !== DEPRECATED_SYNTAX)?.Message.replace(/ at row \d+$/, '')
    }
  }

  async function send(pieces: readonly Piece[]): Promise<void> {
    mayLoad &&= await tryBulkLoad(ask, target, destination, pieces)
    if (!mayLoad) for (const piece of pieces) await insert(piece)
    totals.rows += rowsIn(pieces)
    onProgress?.(totals.rows)
  }

  let sending = Promise.resolve()
  try {
    for await (const pieces of groupsOf(feed(destination), { maxRows: batchSize, room })) {
      await sending
      sending = send(pieces)
      // Its failure is met at the next await.
      sending.catch(() => {})
    }
  } finally {
    await sending
  }
  return totals
}

function framing({ target, columns, mode }: Insertion): [head: string, tail: string] {
  const names = columns.map(({ name }) => backticked(name))
  const head = `${mode === 'replace' ? 'REPLACE' : 'INSERT'} INTO ${target.quoted} (${names}) VALUES `
  if (mode === 'update') return [head, ` ON DUPLICATE KEY UPDATE ${names.map((name) => `${name} = VALUES(${name})`)}`]
  // MySQL's own IGNORE would also cut long values short and turn bad ones into zeros.
  return [head, mode === 'insert ignore' ? ` ON DUPLICATE KEY UPDATE ${names[0]} = ${names[0]}` : '']
}

/** MySQL counts rows within the statement, which means nothing to the user. */
function placed(error: Error, placeOf: (row: number) => string): Error {
  const { message, cause } = error
  if (codeOf(cause) === 'ER_DUP_ENTRY') {
    return new MillraceError(
      `${message}; use the mode replace, update or insert ignore, or delete the old rows first`,
      { cause },
    )
  }
  const [, words, row] = /^(.*) at row (\d+)$/s.exec(message) ?? []
  return row ? new MillraceError(`${placeOf(Number(row) - 1)}: ${words}`, { cause }) : error
}
