import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { mysqlUrlOf } from '../../connectors/mysql/url.js'
import { DUCKDB } from '../../warehouse/engines/dialect.js'
import { scanOf } from '../../warehouse/engines/duckdb/scan.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { withTypedColumns } from '../../warehouse/schema/typed-columns.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type SnapshotFile, withSnapshot } from '../../warehouse/storage/snapshot.js'
import { resolveDay, substitute, usesDay, type Variables } from '../variables.js'
import { recordExport } from './history.js'
import type { WriteMode } from './insert.js'
import { mapColumns, type NameValuePairs } from './mapping.js'
import { localCopies, queryBatches, withOrderedEngine } from './query-batches.js'
import type { TupleFormat } from './row-source.js'
import { parseStatements, parseTableName } from './statements.js'
import type { TargetTable } from './target.js'
import { type ExportOptions, runExport } from './transaction.js'

export interface TableExportOptions extends ExportOptions {
  /** The MySQL table. Defaults to the warehouse table's name. */
  readonly into?: string
  /** A date, `today` or `yesterday`. Defaults to yesterday if an option uses `${dt}`, otherwise to all days. */
  readonly day?: string
  readonly partition?: NameValuePairs
  /** Pairs of MySQL column and warehouse column. Defaults to the columns that both tables have. */
  readonly columns?: NameValuePairs
  readonly constants?: NameValuePairs
  readonly mode?: WriteMode
  readonly session?: readonly string[]
  readonly preSql?: readonly string[]
  readonly postSql?: readonly string[]
  readonly variables?: Variables
  readonly batchSize?: number
  readonly create?: boolean
}

/** Copies a warehouse table, or some of its partitions, to MySQL. */
export async function exportTable(config: Config, name: string, options: TableExportOptions = {}) {
  const { into = name, mode = 'insert', session = [], preSql = [], postSql = [], batchSize, warn } = options
  const url = mysqlUrlOf(config)
  if (!url) throw new UsageError('name the database with --mysql URL, the key mysql, or MILLRACE_MYSQL')
  const dt = chooseDay(config, options)
  const variables = new Map([...(options.variables ?? []), ['dt', dt ?? '']])
  const substituteAll = (pairs: NameValuePairs = [], origin: string): NameValuePairs =>
    pairs.map(([key, value]) => [key, substitute(value, variables, origin)])
  const partition = substituteAll(options.partition, '--partition')
  const constants = substituteAll(options.constants, '--constant')
  const table = parseTableName(substitute(into, variables, '--into'))
  const statements = {
    session: parseStatements(session, { origin: '--session', variables }),
    preSql: parseStatements(preSql, { origin: '--pre-sql', variables, table }),
    postSql: parseStatements(postSql, { origin: '--post-sql', variables, table }),
  }

  const store = await openStore(config)
  return withSnapshot(store, { tables: [name], days: { from: dt, to: dt } }, (snapshot) => {
    snapshot.requireTables(store)
    const definition = snapshot.table(name)
    const day: NameValuePairs = dt && definition.partitionBy.includes('dt') ? [['dt', dt]] : []
    if (dt && day.length === 0) warn?.(`${name} has no days, so all of it is exported`)
    const files = filesInPartition(definition, snapshot.files(name), [...day, ...partition], options)
    const selectFrom = (some: readonly SnapshotFile[]) =>
      withTypedColumns(DUCKDB, name, `(${scanOf(definition, some)})`)

    return withOrderedEngine(config, async (engine) => {
      const available = await engine.describe(selectFrom([]))
      const mapping = mapColumns(definition, { available, listed: options.columns, constants, warn })

      function rowsFor(target: TargetTable) {
        const values = mapping.forTarget(target)
        async function* source(format: TupleFormat) {
          for await (const { file, local } of localCopies(config, files)) {
            const from = selectFrom([{ ...file, location: local }])
            yield* queryBatches(engine, { from, values, rows: file.rows, label: file.path }, format)
          }
        }
        return { columns: namesOf(values), source }
      }
      const create = options.create ? mapping.forNewTable : undefined
      const summary = await runExport({ url, table, mode, batchSize, create, rowsFor, ...statements }, options)
      await recordExport(
        config,
        summary,
        files.map(({ path }) => path),
        warn,
      )
      return summary
    })
  })
}

function chooseDay({ timezone }: Config, options: TableExportOptions): string | undefined {
  const { into, partition, constants, session, preSql, postSql, variables } = options
  const hasDay = usesDay(JSON.stringify([into, partition, constants, session, preSql, postSql]))
  const named = options.day ?? partition?.find(([key, value]) => key === 'dt' && /^\d[\d-]+$/.test(value))?.[1]
  const day = named ?? variables?.get('dt') ?? (hasDay ? 'yesterday' : undefined)
  return day === undefined ? undefined : resolveDay(day, timezone)
}

function filesInPartition(
  { name, partitionBy }: TableDefinition,
  files: SnapshotFile[],
  wanted: NameValuePairs,
  { allowEmpty }: ExportOptions,
) {
  const tests = wanted.map(([key, value]) => {
    if (!partitionBy.includes(key)) {
      throw new UsageError(
        `${name} has no partition key ${key}; ${partitionBy.length ? suggest(key, partitionBy) : 'it has no partitions'}`,
      )
    }
    const stored = (key === 'dt' ? value.replace(/^(\d{4})-(\d\d)-(\d\d)$/, '$1$2$3') : value) || DEFAULT_PARTITION
    return (file: SnapshotFile) => file.partition[partitionBy.indexOf(key)] === stored
  })
  const found = files.filter((file) => tests.every((test) => test(file)))
  if (found.length > 0 || allowEmpty) return found.sort((a, b) => (a.path < b.path ? -1 : 1))
  const where = [...new Set(wanted.map((pair) => ` ${pair.join('=')}`))].join('')
  throw new MillraceError(`${name} has no rows${where && ` in${where}`}; build it first, or add --allow-empty`)
}
