import type { Cell } from './columns.js'
import type { Table } from './tables.js'

interface Row<Values> {
  readonly key: readonly Cell[]
  values: Values
}

/** The rows of some tables, each made when its key is first asked for. */
export class Rows<Values> {
  readonly byTable = new Map<Table, Row<Values>[]>()
  /** A level of maps for the table and for each column of its key, which is quicker than making one text of a key. */
  readonly #index = new Map<unknown, unknown>()

  constructor(private readonly initial: () => Values) {}

  at(table: Table, key: readonly Cell[]): Row<Values> {
    let level = this.#index
    let step: unknown = table
    for (const cell of key) {
      level = (level.get(step) ?? level.set(step, new Map()).get(step)) as typeof level
      step = cell
    }
    const known = level.get(step)
    if (known) return known as Row<Values>
    const row = { key, values: this.initial() }
    level.set(step, row)
    const rows = this.byTable.get(table)
    if (rows) rows.push(row)
    else this.byTable.set(table, [row])
    return row
  }
}

/** Whole numbers added up by key, exactly. */
export class Sums extends Rows<bigint[]> {
  constructor() {
    super(() => [])
  }

  add(table: Table, key: readonly Cell[], amounts: readonly (Cell | bigint)[]): void {
    const { values } = this.at(table, key)
    for (let at = 0; at < amounts.length; at++) values[at] = (values[at] ?? 0n) + BigInt(amounts[at] ?? 0)
  }
}
