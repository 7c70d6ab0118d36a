import type { StoredValue } from './columns.js'
import type { TableSpec } from './tables.js'

interface KeyedRow<Value> {
  readonly key: readonly StoredValue[]
  /** Empty in a new row. */
  values: Value[]
}

/** In-memory rows, by table and key. */
export class KeyedRows<Value> {
  readonly byTable = new Map<TableSpec, KeyedRow<Value>[]>()
  /** Nested maps: one level for the table and one per key column. Faster than joining each key into a string. */
  readonly #index = new Map<unknown, unknown>()

  getOrCreate(table: TableSpec, key: readonly StoredValue[]): KeyedRow<Value> {
    let level = this.#index
    let step: unknown = table
    for (const value of key) {
      level = (level.get(step) ?? level.set(step, new Map()).get(step)) as typeof level
      step = value
    }
    const known = level.get(step)
    if (known) return known as KeyedRow<Value>
    const row = { key, values: [] }
    level.set(step, row)
    const rows = this.byTable.get(table)
    if (rows) rows.push(row)
    else this.byTable.set(table, [row])
    return row
  }
}

/** Exact integer sums, by table and key. */
export class KeyedSums extends KeyedRows<bigint> {
  add(table: TableSpec, key: readonly StoredValue[], amounts: readonly (StoredValue | bigint)[]): void {
    const { values } = this.getOrCreate(table, key)
    for (let at = 0; at < amounts.length; at++) values[at] = (values[at] ?? 0n) + BigInt(amounts[at] ?? 0)
  }
}
