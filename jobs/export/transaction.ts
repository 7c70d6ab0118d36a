import { MillraceError, messageOf } from '../../common/errors.js'
import { retry } from '../../common/retry.js'
import { connectMysql, type MysqlClient } from '../../connectors/mysql/client.js'
import { isMysqlOutage, mysqlErrorCode } from '../../connectors/mysql/errors.js'
import { quoteTable } from '../../connectors/mysql/tables.js'
import { describeMysql } from '../../connectors/mysql/url.js'
import type { Column } from '../../warehouse/schema/tables.js'
import { type InsertResult, insertRows, type WriteMode } from './insert.js'
import type { RowSource } from './row-source.js'
import type { UserStatement } from './statements.js'
import { createTableSql, describeTarget, findColumns, requireTransactions, type TargetTable } from './target.js'

/** What the table options or a DataX job ask for. */
interface ExportPlan {
  readonly url: string
  readonly login?: { user?: string; password?: string }
  readonly table: readonly string[]
  readonly mode: WriteMode
  readonly batchSize?: number
  readonly session: readonly UserStatement[]
  readonly preSql: readonly UserStatement[]
  readonly postSql: readonly UserStatement[]
  /** If set, a missing table is created with these columns. */
  readonly create?: readonly Column[]
  /** Chooses the columns to write, and their rows. */
  rowsFor(target: TargetTable): { columns: readonly string[]; source: RowSource }
}

export interface ExportOptions {
  /** How long to retry while the server is down. */
  readonly waitMs?: number
  /** Run the statements and commit even if there are no rows. */
  readonly allowEmpty?: boolean
  warn?(message: string): void
  onProgress?(rows: number): void
}

export interface ExportSummary extends Pick<InsertResult, 'rows' | 'ignored'> {
  readonly table: string
  readonly server: string
  readonly mode: WriteMode
}

const DEFAULT_WAIT_MS = 30_000
/** An export that keeps losing its connection is probably causing that itself. */
const MAX_STARTS = 5

/** Runs an export in one transaction. A lost connection rolls it back, so a retry is safe. */
export function runExport(plan: ExportPlan, options: ExportOptions): Promise<ExportSummary> {
  const { waitMs = DEFAULT_WAIT_MS, warn } = options
  let downSince: number | undefined
  let starts = 0

  async function attempt(): Promise<ExportSummary> {
    // Without FOUND_ROWS, affectedRows leaves out the rows that `insert ignore` skips.
    const mysql = await connectMysql(plan.url, { ...plan.login, flags: ['-FOUND_ROWS'] })
    downSince = undefined
    starts++
    const { rows, ignored } = await writeTarget(mysql, plan, options).finally(mysql.close)
    return { table: plan.table.join('.'), server: describeMysql(plan.url), mode: plan.mode, rows, ignored }
  }
  function onFailure(error: unknown): void {
    const isOutage = error instanceof MillraceError && isMysqlOutage(error)
    if (!isOutage || starts === MAX_STARTS || Date.now() - (downSince ?? Date.now()) >= waitMs) throw error
    if (downSince === undefined) warn?.(`${error.message}; trying again for ${Math.round(waitMs / 1000)} s`)
    downSince ??= Date.now()
  }
  return retry(attempt, { firstDelayMs: Math.min(1000, waitMs), onFailure })
}

/** Prepares the session and the table, and writes the rows. A table created here is dropped if that fails. */
async function writeTarget(mysql: MysqlClient, plan: ExportPlan, options: ExportOptions) {
  const { table, create } = plan
  await requireTransactions(mysql, table, [...plan.preSql, ...plan.postSql])
  await runStatements(mysql, plan.session)
  const existing = await describeTarget(mysql, table).catch((error) => {
    if (mysqlErrorCode(error) !== 'ER_NO_SUCH_TABLE') throw error
    if (!create) throw new MillraceError(`${error.message}; create it first`)
  })
  if (existing) return writeRows(mysql, plan, existing, options)

  await mysql.run(createTableSql(table, create ?? []))
  try {
    return await writeRows(mysql, plan, await describeTarget(mysql, table), options)
  } catch (error) {
    await mysql.run(`DROP TABLE ${quoteTable(table)}`).catch(() => {})
    throw error
  }
}

async function writeRows(mysql: MysqlClient, plan: ExportPlan, target: TargetTable, options: ExportOptions) {
  const { allowEmpty, warn, onProgress } = options
  const { mode, batchSize } = plan
  const { columns: names, source } = plan.rowsFor(target)
  const columns = findColumns(target, names)
  if (mode !== 'insert' && !target.hasUniqueKey)
    warn?.(`${target.name} has no unique key, so the mode ${mode} only adds rows`)

  let isCommitting = false
  async function work(): Promise<InsertResult> {
    await runStatements(mysql, plan.preSql)
    const inserted = await insertRows(mysql, { target, columns, source, mode, batchSize, onProgress })
    if (inserted.rows === 0 && !allowEmpty)
      throw new MillraceError('there are no rows to export; add --allow-empty if that is right')
    await runStatements(mysql, plan.postSql)
    isCommitting = true
    return inserted
  }
  const inserted = await mysql.transaction(work).catch(async (error) => {
    if (isCommitting && isMysqlOutage(error)) {
      throw new MillraceError(
        `${describeMysql(plan.url)} went away during the commit, so ${target.name} has all of the rows or none; look before you export again`,
      )
    }
    const rollback = await mysql.run('ROLLBACK').catch(() => undefined)
    if (rollback?.warningStatus)
      warn?.('a trigger or function changed a table without transactions, and MySQL could not undo that')
    throw error
  })
  if (inserted.warning) warn?.(`MySQL took the rows, but says: ${inserted.warning}`)
  return inserted
}

async function runStatements(mysql: MysqlClient, statements: readonly UserStatement[]): Promise<void> {
  for (const { sql, origin } of statements) {
    await mysql.run(sql).catch((error) => {
      throw new MillraceError(`${origin}: ${messageOf(error)}`, { cause: error.cause })
    })
    // The rows are always UTF-8, whichever character set a job's statement chose.
    if (/\b(?:names|charset|character|collation)/i.test(sql)) await mysql.run('SET NAMES utf8mb4')
  }
}
