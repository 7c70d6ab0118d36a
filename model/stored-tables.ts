import type { Settings } from '../config/settings.js'
import type { Engine } from '../warehouse/engines/engine.js'
import { namesOf, type TableDefinition } from '../warehouse/schema/tables.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { dayOfFile } from './reopen.js'

export type DayFilter = (day: string) => boolean

/** The tables as a transaction or a snapshot has them, for the steps that both writers and readers run. */
export interface StoredTables {
  readonly engine: Engine
  /** Those that the tables were built with. */
  readonly settings: Settings
  /** Retention has dropped the days before this one. */
  readonly expiredBefore: string | undefined
  /** The days that have rows, in order. */
  days(table: TableDefinition): string[]
  /** Defines a view of some days, with the declared columns only. */
  scan(name: string, table: TableDefinition, isWanted: DayFilter): Promise<void>
}

export const stagedTables = (
  tx: Transaction,
  engine: Engine,
  { settings, expiredBefore }: { settings: Settings; expiredBefore?: string | undefined },
): StoredTables => ({
  engine,
  settings,
  expiredBefore,
  days: (table) => [...new Set(tx.files(table.name).map(dayOfFile))].sort(),
  scan: (name, table, isWanted) => scanDays(tx, engine, name, table, isWanted),
})

/** Leaves out kept columns, which could collide with a step's own, and any that a later migration has yet to add. */
export function scanDays(tx: Transaction, engine: Engine, name: string, table: TableDefinition, isWanted: DayFilter) {
  const columns = tx.table(table).columns.filter((column) => namesOf(table.columns).includes(column.name))
  return engine.scan(name, { ...table, columns }, filesOn(tx, table, isWanted))
}

export const filesOn = (tx: Transaction, table: TableDefinition, isWanted: DayFilter): TableFile[] =>
  tx.files(table.name).filter((file) => isWanted(dayOfFile(file)))

export const isAmong = (days: Iterable<string>): DayFilter => {
  const set = new Set(days)
  return (day) => set.has(day)
}
