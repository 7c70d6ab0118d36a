import type { ResultSetHeader } from 'mysql2/promise'
import { codeOf, MillraceError } from '../../config/errors.js'
import { type Batch, type Feed, quoteName } from './feed.js'
import type { Ask, Target, TargetColumn } from './target.js'

export const MODES = ['insert', 'insert ignore', 'replace', 'update'] as const
export type Mode = (typeof MODES)[number]

export interface Insertion {
  readonly target: Target
  readonly columns: readonly TargetColumn[]
  readonly feed: Feed
  readonly mode: Mode
  /** The most rows in one statement. */
  readonly batchSize: number
  onProgress?(rows: number): void
}

export interface Inserted {
  rows: number
  /** Under `insert ignore`, those of the rows whose key was there already. */
  ignored: number
  /** MySQL's words for the first value that it changed to fit, as when it rounds. */
  warning?: string
}

const MAX_STATEMENT_CHARACTERS = 2 ** 20
/** MySQL's remark on `VALUES(column)`, the one spelling that it and MariaDB both take. */
const DEPRECATED_SYNTAX = 1287

/** Sends a feed's rows. The next statement is put together while the server works on the last. */
export async function insertRows(ask: Ask, insertion: Insertion): Promise<Inserted> {
  const { columns, feed, mode, batchSize, onProgress } = insertion
  const [{ modes = '', packet = 0 } = {}] = await ask<{ modes: string; packet: number }[]>(
    'SELECT @@sql_mode AS modes, @@max_allowed_packet AS packet',
  )
  const [head, tail] = framing(insertion)
  // A UTF-16 unit takes up to three bytes.
  const room = Math.min(MAX_STATEMENT_CHARACTERS, packet / 3 - head.length - tail.length - 16)
  const totals: Inserted = { rows: 0, ignored: 0 }

  async function send(sql: string, { placeOf }: Batch, start: number, end: number): Promise<void> {
    if (sql.length > room && Buffer.byteLength(sql) + 1 >= packet) {
      throw new MillraceError(`${placeOf(start)}: the row is too large for the server; raise its max_allowed_packet`)
    }
    const outcome = await ask<ResultSetHeader>(sql).catch((error: Error) => {
      throw placed(error, (row) => placeOf(start + row))
    })
    totals.rows += end - start
    if (mode === 'insert ignore') totals.ignored += end - start - outcome.affectedRows
    if (outcome.warningStatus > 0 && !totals.warning) {
      const warnings = await ask<{ Code: number; Message: string }[]>('SHOW WARNINGS')
      totals.warning = warnings.find(({ Code }) => Code !== DEPRECATED_SYNTAX)?.Message.replace(/ at row \d+$/, '')
    }
    onProgress?.(totals.rows)
  }

  let sending = Promise.resolve()
  try {
    for await (const batch of feed({ columns, escapesBackslash: !modes.includes('NO_BACKSLASH_ESCAPES') })) {
      for (const [start, end] of cuts(batch.tuples, batchSize, room)) {
        const sql = head + batch.tuples.slice(start, end).join(',') + tail
        await sending
        sending = send(sql, batch, start, end)
        // Its failure is met at the next await.
        sending.catch(() => {})
      }
    }
  } finally {
    await sending
  }
  return totals
}

function framing({ target, columns, mode }: Insertion): [head: string, tail: string] {
  const names = columns.map(({ name }) => quoteName(name))
  const head = `${mode === 'replace' ? 'REPLACE' : 'INSERT'} INTO ${target.quoted} (${names}) VALUES `
  if (mode === 'update') return [head, ` ON DUPLICATE KEY UPDATE ${names.map((name) => `${name} = VALUES(${name})`)}`]
  // MySQL's own IGNORE would also cut long values short and turn bad ones into zeros.
  return [head, mode === 'insert ignore' ? ` ON DUPLICATE KEY UPDATE ${names[0]} = ${names[0]}` : '']
}

function* cuts(tuples: readonly string[], maxRows: number, room: number): Generator<[start: number, end: number]> {
  let [start, used] = [0, 0]
  for (const [index, { length }] of tuples.entries()) {
    if (index > start && (index - start === maxRows || used + length > room)) {
      yield [start, index]
      start = index
      used = 0
    }
    used += length + 1
  }
  if (start < tuples.length) yield [start, tuples.length]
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
