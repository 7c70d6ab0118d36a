import type { QueryOptions } from 'mysql2/promise'
import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import type { Column } from '../../warehouse/schema/tables.js'
import { quoteTable } from './feed.js'
import type { Statement } from './statements.js'

/** Runs one statement, and gives its rows or its outcome. */
export type Ask = <Result>(sql: string | QueryOptions, values?: unknown[]) => Promise<Result>

export interface TargetColumn {
  readonly name: string
  /** Whether it is of a text or binary type. */
  readonly holdsText: boolean
  /** Whether `1` and `'1'` can mean different things to it. */
  readonly tellsNumbersFromText: boolean
}

/** A MySQL table. */
export interface Target {
  readonly name: string
  readonly quoted: string
  /** Those that can be written, in order. */
  readonly columns: readonly TargetColumn[]
  readonly hasUniqueKey: boolean
}

const TEXT_TYPE = /char|text|binary|blob|^enum|^set/i

export const isSameName = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase()

export async function describeTarget(ask: Ask, table: readonly string[]): Promise<Target> {
  const quoted = quoteTable(table)
  const columns = await ask<Record<'Field' | 'Type' | 'Extra', string>[]>(`SHOW COLUMNS FROM ${quoted}`)
  const keys = await ask<{ Non_unique: number | string }[]>(`SHOW INDEX FROM ${quoted}`)
  return {
    name: table.join('.'),
    quoted,
    columns: columns
      .filter(({ Extra }) => !/(?:VIRTUAL|STORED) GENERATED/.test(Extra))
      .map(({ Field, Type }) => ({
        name: Field,
        holdsText: TEXT_TYPE.test(Type),
        tellsNumbersFromText: /^(?:bit|enum|set|year|time\b)/i.test(Type),
      })),
    hasUniqueKey: keys.some(({ Non_unique }) => Number(Non_unique) === 0),
  }
}

/** The target's columns of these names. */
export function columnsNamed(target: Target, names: readonly string[]): TargetColumn[] {
  const columns = names.map((name) => {
    const column = target.columns.find((each) => isSameName(each.name, name))
    if (column) return column
    const known = target.columns.map((each) => each.name)
    throw new UsageError(`the MySQL table ${target.name} has no column ${name} to write; ${suggest(name, known)}`)
  })
  const twin = columns.find((column, index) => columns.indexOf(column) !== index)
  if (twin) throw new UsageError(`the column ${twin.name} is given twice; leave one out`)
  return columns
}

/** Refuses a target, or a table named in a statement, whose changes a rollback would not undo. */
export async function requireTransactions(ask: Ask, table: readonly string[], statements: readonly Statement[]) {
  const names = [...table, ...statements.flatMap((statement) => statement.names)]
  const [{ home = '' } = {}] = await ask<{ home: string }[]>('SELECT DATABASE() AS home')
  const unsafe = await ask<{ db: string; name: string; engine: string | null }[]>(
    `SELECT t.TABLE_SCHEMA AS db, t.TABLE_NAME AS name, t.ENGINE AS engine
     FROM information_schema.TABLES t LEFT JOIN information_schema.ENGINES e ON e.ENGINE = t.ENGINE
     WHERE t.TABLE_SCHEMA IN (?) AND t.TABLE_NAME IN (?) AND NOT (e.TRANSACTIONS <=> 'YES')`,
    [[home, ...names], names],
  )
  for (const { db, name, engine } of unsafe) {
    const isNamedIn = (parts: readonly string[]) =>
      parts.some((part, index) => isSameName(part, name) && (db === home || isSameName(parts[index - 1], db)))
    const isTarget = isSameName(table.at(-1), name) && isSameName(table.at(-2) ?? home, db)
    const statement = statements.find((each) => isNamedIn(each.names))
    if (!isTarget && !statement) continue
    const fault = engine
      ? `uses ${engine}, which cannot undo a failed export; run ALTER TABLE ${backticked(name)} ENGINE=InnoDB`
      : 'is a view, which may not be able to undo a failed export; name the table behind it'
    throw new MillraceError(`${isTarget ? '' : `${statement?.place}: `}the MySQL table ${db}.${name} ${fault}`)
  }
}

const MYSQL_TYPES: Record<string, string> = { STRING: 'MEDIUMTEXT', TIMESTAMP: 'DATETIME(6)', BINARY: 'MEDIUMBLOB' }

/** A table without keys, for columns of the warehouse's types. */
export function createStatement(table: readonly string[], columns: readonly Column[]): string {
  const declared = columns.map(({ name, type }) => `${backticked(name)} ${MYSQL_TYPES[type] ?? type}`)
  return `CREATE TABLE ${quoteTable(table)} (${declared}) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`
}
