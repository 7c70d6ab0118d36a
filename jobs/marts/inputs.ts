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
import { createSourceTable, type ResolvedSource } from './sources.js'

/** The partition keys that an input shares with an output table, and its values for them. */
interface InputPartitions {
  readonly keys: readonly string[]
  readonly values: readonly (readonly unknown[])[]
}

/** Exposes a build's inputs to the engine: sources, warehouse tables, and the mart's tables built so far. */
export class MartInputs {
  readonly #tables: Map<string, TableDefinition>
  readonly #sources = new Map<string, { columns: string[]; isSingleDay: boolean }>()
  /** The days that each table's view is limited to. */
  readonly #viewDays = new Map<string, readonly string[] | undefined>()

  constructor(
    private readonly mart: Mart,
    private readonly tx: Transaction,
    private readonly engine: Engine,
  ) {
    this.#tables = tablesOf(tx.manifest)
  }

  async addSource(source: ResolvedSource, warn: (message: string) => void): Promise<void> {
    const columns = await createSourceTable(this.engine, source, this.mart.masks.get(source.name), warn)
    const isSingleDay = source.files.length > 0 && source.path.every(usesDay)
    this.#sources.set(source.name, { columns: columns.map((name) => name.toLowerCase()), isSingleDay })
  }

  addTable(definition: TableDefinition): void {
    this.#tables.set(definition.name, definition)
  }

  /** Creates a masked view of each table that a query reads, limited to `days` if given. */
  async createViews({ reads }: MartTable, days: readonly string[] | undefined): Promise<void> {
    const { dialect } = this.engine
    for (const { name } of reads) {
      const table = this.#tables.get(name)
      if (!table || (this.#viewDays.has(name) && this.#viewDays.get(name) === days)) continue
      const wanted = new Set(['', ...(days ?? [])])
      const files = this.tx.files(name).filter((file) => !days || wanted.has(dayOf(table, file)))
      await this.engine.scan(`_stored_${name}`, table, files)
      const columns = new Map([
        ...namesOf(table.columns).map((column) => [column, dialect.name(column)] as const),
        ...table.partitionBy.map((key) => [key, `nullif(${dialect.name(key)}, '${DEFAULT_PARTITION}')`] as const),
      ])
      const masked = `SELECT ${maskedColumns(dialect, columns, this.mart.masks.get(name))} FROM _stored_${name}`
      await this.engine.view(name, withTypedColumns(dialect, name, `(${masked}) AS masked`))
      this.#viewDays.set(name, days)
    }
  }

  /** Returns the files whose partition exists in an input, or existed when the build began. */
  async covered({ reads }: MartTable, { partitionBy }: TableDefinition, files: readonly TableFile[]) {
    const covered = new Set<TableFile>()
    for (const name of new Set(reads.map((read) => read.name))) {
      if (covered.size === files.length) break
      const partitions = this.#tablePartitions(name, partitionBy) ?? (await this.#sourcePartitions(name, partitionBy))
      if (!partitions) continue
      const known = new Set(partitions.values.map((values) => JSON.stringify(values)))
      for (const file of files) {
        if (known.has(JSON.stringify(partitions.keys.map((key) => file.partition[partitionBy.indexOf(key)]))))
          covered.add(file)
      }
    }
    return [...covered]
  }

  #tablePartitions(name: string, wanted: readonly string[]): InputPartitions | undefined {
    const { partitionBy = [] } = this.#tables.get(name) ?? {}
    const keys = wanted.filter((key) => partitionBy.includes(key))
    if (!keys.includes(leadingKey(wanted))) return undefined
    const earlier = this.tx.manifest.tables[name]
    const files = [
      ...this.tx.files(name),
      ...(String(earlier?.partitionBy) === String(partitionBy) ? (earlier?.files ?? []) : []),
    ]
    const partitions = files.map(({ path }) => partitionOf(path, partitionBy))
    return { keys, values: partitions.map((values) => keys.map((key) => values[partitionBy.indexOf(key)])) }
  }

  async #sourcePartitions(name: string, wanted: readonly string[]): Promise<InputPartitions | undefined> {
    const { columns = [], isSingleDay = false } = this.#sources.get(name) ?? {}
    const keys = wanted.filter((key) => columns.includes(key))
    if (!keys.includes(leadingKey(wanted)) && !(isSingleDay && wanted.includes('dt'))) return undefined
    if (keys.length === 0) return { keys, values: [[]] }
    const { dialect } = this.engine
    const values = keys.map((key, index) => `${partitionValue(dialect, key)} AS key_${index}`)
    const rows = await this.engine.rows<Record<string, string>>(`SELECT DISTINCT ${values} FROM ${dialect.name(name)}`)
    return { keys, values: rows.map((row) => keys.map((_, index) => row[`key_${index}`])) }
  }
}

/** An input without this key, such as a list of sites with no `dt`, covers no partition. */
const leadingKey = (keys: readonly string[]) => (keys.includes('dt') ? 'dt' : (keys[0] ?? ''))
