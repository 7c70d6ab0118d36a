import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection, ConnectionOptions, QueryOptions, ResultSetHeader } from 'mysql2/promise'
import { codeOf, MillraceError, messageOf } from '../../common/errors.js'
import { connectMysql, describeMysql, isMysqlOutage, mysqlError } from '../../connectors/mysql/connection.js'
import type { Column } from '../../warehouse/schema/tables.js'
import { type Feed, quoteTable } from './feed.js'
import { type Inserted, insertRows, type WriteMode } from './insert.js'
import type { Statement } from './statements.js'
import { type Ask, columnsNamed, createStatement, describeTarget, requireTransactions, type Target } from './target.js'

/** An export, however it was asked for. */
interface Plan {
  readonly url: string
  readonly login?: Pick<ConnectionOptions, 'user' | 'password'>
  readonly table: readonly string[]
  readonly mode: WriteMode
  readonly batchSize?: number | undefined
  readonly session: readonly Statement[]
  readonly preSql: readonly Statement[]
  readonly postSql: readonly Statement[]
  /** The columns to create the table with, if it is missing. */
  readonly create?: readonly Column[] | undefined
  /** The target's columns to write, and the rows for them. */
  rowsFor(target: Target): { columns: readonly string[]; feed: Feed }
}

export interface ExportOptions {
  /** How long an outage of the server is waited out. */
  readonly waitMs?: number | undefined
  /** Whether to go on, and so run the statements, with no rows. */
  readonly allowEmpty?: boolean | undefined
  warn?(message: string): void
  onProgress?(rows: number): void
}

export interface ExportSummary extends Pick<Inserted, 'rows' | 'ignored'> {
  readonly table: string
  readonly server: string
  readonly mode: WriteMode
}

const DEFAULT_WAIT_MS = 30_000
/** An export that always loses its connection is more likely the cause than the victim. */
const MAX_STARTS = 5

/** Carries out an export in one transaction. A lost connection undoes it, so it can safely start again. */
export async function runPlan(plan: Plan, options: ExportOptions): Promise<ExportSummary> {
  const { waitMs = DEFAULT_WAIT_MS, warn } = options
  let downSince: number | undefined
  for (let starts = 0; ; ) {
    let connection: Connection | undefined
    try {
      connection = await connectMysql(plan.url, { ...plan.login, flags: ['-FOUND_ROWS'] })
      downSince = undefined
      starts++
      const ask = askerOf(connection, plan.url)
      const { rows, ignored } = await withTarget(ask, plan, (target) => transact(ask, plan, target, options))
      return { table: plan.table.join('.'), server: describeMysql(plan.url), mode: plan.mode, rows, ignored }
    } catch (error) {
      const isOutage = error instanceof MillraceError && isMysqlOutage(error)
      if (!isOutage || starts === MAX_STARTS || Date.now() - (downSince ?? Date.now()) >= waitMs) throw error
      if (downSince === undefined) warn?.(`${error.message}; trying again for ${Math.round(waitMs / 1000)} s`)
      downSince ??= Date.now()
    } finally {
      await connection?.end().catch(() => connection?.destroy())
    }
    await sleep(Math.min(1000, waitMs))
  }
}

function askerOf(connection: Connection, url: string): Ask {
  return async <Result>(sql: string | QueryOptions, values?: unknown[]) => {
    const [result] = await connection.query(typeof sql === 'string' ? { sql } : sql, values).catch((error) => {
      throw mysqlError(url, error)
    })
    return result as Result
  }
}

/** Sets up the session and the table. A table that was created for a failed export goes again. */
async function withTarget<Result>(ask: Ask, plan: Plan, work: (target: Target) => Promise<Result>): Promise<Result> {
  const { table, create } = plan
  await requireTransactions(ask, table, [...plan.preSql, ...plan.postSql])
  await runStatements(ask, plan.session)
  const existing = await describeTarget(ask, table).catch((error) => {
    if (codeOf(error.cause) !== 'ER_NO_SUCH_TABLE') throw error
    if (!create) throw new MillraceError(`${error.message}; create it first`)
  })
  if (existing) return work(existing)

  await ask(createStatement(table, create ?? []))
  try {
    return await work(await describeTarget(ask, table))
  } catch (error) {
    await ask(`DROP TABLE ${quoteTable(table)}`).catch(() => {})
    throw error
  }
}

async function transact(ask: Ask, plan: Plan, target: Target, { allowEmpty, warn, onProgress }: ExportOptions) {
  const { mode, batchSize } = plan
  const { columns: names, feed } = plan.rowsFor(target)
  const columns = columnsNamed(target, names)
  if (mode !== 'insert' && !target.hasUniqueKey)
    warn?.(`${target.name} has no unique key, so the mode ${mode} only adds rows`)

  let inserted: Inserted
  await ask('START TRANSACTION')
  try {
    await runStatements(ask, plan.preSql)
    inserted = await insertRows(ask, { target, columns, feed, mode, batchSize, onProgress })
    if (inserted.rows === 0 && !allowEmpty)
      throw new MillraceError('there are no rows to export; add --allow-empty if that is right')
    await runStatements(ask, plan.postSql)
  } catch (error) {
    const undone = await ask<ResultSetHeader>('ROLLBACK').catch(() => undefined)
    if (undone?.warningStatus)
      warn?.('a trigger or function changed a table without transactions, and MySQL could not undo that')
    throw error
  }
  await ask('COMMIT').catch((error) => {
    if (!isMysqlOutage(error)) throw error
    throw new MillraceError(
      `${describeMysql(plan.url)} went away during the commit, so ${target.name} has all of the rows or none; look before you export again`,
    )
  })
  if (inserted.warning) warn?.(`MySQL took the rows, but says: ${inserted.warning}`)
  return inserted
}

async function runStatements(ask: Ask, statements: readonly Statement[]): Promise<void> {
  for (const { sql, place } of statements) {
    await ask(sql).catch((error) => {
      throw new MillraceError(`${place}: ${messageOf(error)}`, { cause: error.cause })
    })
    // Whatever a job says for its JDBC driver, what we send is UTF-8.
    if (/\b(?:names|charset|character|collation)/i.test(sql)) await ask('SET NAMES utf8mb4')
  }
}
