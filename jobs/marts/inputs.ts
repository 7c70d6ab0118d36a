import type { Engine } from '../../warehouse/engines/engine.js'
import { DEFAULT_PARTITION, partitionOf } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { withTypedColumns } from '../../warehouse/schema/typed-columns.js'
import { dayOf, tablesOf } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { usesDay } from '../variables.js'
import type { Mart, MartTable } from './mart.js'
import { maskedColumns } from './masks.js'
import { partitionValue } from './query.js'
import { type FoundSource, loadSource } from './sources.js'

/** Some of a table's partition keys, and the values that an input has for them. */
interface Coverage {
  readonly keys: readonly string[]
  readonly values: readonly (readonly unknown[])[]
}

/** What a build's queries read: sources, the warehouse's tables, and the mart's own as they now stand. */
export class Inputs {
  readonly #tables: Map<string, TableDefinition>
  readonly #sources = new Map<string, { columns: string[]; isOfOneDay: boolean }>()
  /** The days that each table's view is cut to. */
  readonly #shown = new Map<string, readonly string[] | undefined>()

  constructor(
    private readonly mart: Mart,
    private readonly tx: Transaction,
    private readonly engine: Engine,
  ) {
    this.#tables = tablesOf(tx.manifest)
  }

  async addSource(source: FoundSource, warn: (message: string) => void): Promise<void> {
    const columns = await loadSource(this.engine, source, { masks: this.mart.masks.get(source.name), warn })
    const isOfOneDay = source.files.length > 0 && source.path.every(usesDay)
    this.#sources.set(source.name, { columns: columns.map((name) => name.toLowerCase()), isOfOneDay })
  }

  addTable(definition: TableDefinition): void {
    this.#tables.set(definition.name, definition)
  }

  /** Lets the engine see the tables that a query reads: whole, or only some days of them. */
  async show({ reads }: MartTable, days: readonly string[] | undefined): Promise<void> {
    const { dialect } = this.engine
    for (const { name } of reads) {
      const table = this.#tables.get(name)
      if (!table || (this.#shown.has(name) && this.#shown.get(name) === days)) continue
      const wanted = new Set(['', ...(days ?? [])])
      const files = this.tx.files(name).filter((file) => !days || wanted.has(dayOf(table, file)))
      await this.engine.scan(`_stored_${name}`, table, files)
      const columns = new Map([
        ...namesOf(table.columns).map((column) => [column, dialect.name(column)] as const),
        ...table.partitionBy.map((key) => [key, `nullif(${dialect.name(key)}, '${DEFAULT_PARTITION}')`] as const),
      ])
      const masked = `SELECT ${maskedColumns(dialect, columns, this.mart.masks.get(name))} FROM _stored_${name}`
      await this.engine.view(name, withTypedColumns(dialect, name, `(${masked}) AS masked`))
      this.#shown.set(name, days)
    }
  }

  /** Those of a table's files whose partition one of its inputs has, or had when the build began. */
  async covered(
    { reads }: MartTable,
    { partitionBy }: TableDefinition,
    files: readonly TableFile[],
  ): Promise<TableFile[]> {
    const covered = new Set<TableFile>()
    for (const name of new Set(reads.map((read) => read.name))) {
      if (covered.size === files.length) break
      const coverage = this.#inTable(name, partitionBy) ?? (await this.#inSource(name, partitionBy))
      if (!coverage) continue
      const known = new Set(coverage.values.map((values) => JSON.stringify(values)))
      for (const file of files) {
        if (known.has(JSON.stringify(coverage.keys.map((key) => file.partition[partitionBy.indexOf(key)]))))
          covered.add(file)
      }
    }
    return [...covered]
  }

  #inTable(name: string, wanted: readonly string[]): Coverage | undefined {
    const { partitionBy = [] } = this.#tables.get(name) ?? {}
    const keys = wanted.filter((key) => partitionBy.includes(key))
    if (!keys.includes(leadingKey(wanted))) return undefined
    const earlier = this.tx.manifest.tables[name]
    const files = [
      ...this.tx.files(name),
      ...(String(earlier?.partitionBy) === String(partitionBy) ? (earlier?.files ?? []) : []),
    ]
    return {
      keys,
      values: files.map(({ path }) => keys.map((key) => partitionOf(path, partitionBy)[partitionBy.indexOf(key)])),
    }
  }

  async #inSource(name: string, wanted: readonly string[]): Promise<Coverage | undefined> {
    const { columns = [], isOfOneDay = false } = this.#sources.get(name) ?? {}
    const keys = wanted.filter((key) => columns.includes(key))
    if (!keys.includes(leadingKey(wanted)) && !(isOfOneDay && wanted.includes('dt'))) return undefined
    if (keys.length === 0) return { keys, values: [[]] }
    const { dialect } = this.engine
    const values = keys.map((key, index) => `${partitionValue(dialect, key)} AS key_${index}`)
    const rows = await this.engine.rows<Record<string, string>>(`SELECT DISTINCT ${values} FROM ${dialect.name(name)}`)
    return { keys, values: rows.map((row) => keys.map((_, index) => row[`key_${index}`])) }
  }
}

/** An input that lacks this key, such as a list of sites with no days, says nothing of any partition. */
const leadingKey = (keys: readonly string[]) => (keys.includes('dt') ? 'dt' : (keys[0] ?? ''))
