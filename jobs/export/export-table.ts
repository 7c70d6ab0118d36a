import { MillraceError, suggest, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { mysqlUrlOf } from '../../connectors/mysql/connection.js'
import { DUCKDB } from '../../warehouse/engines/dialect.js'
import { scanOf } from '../../warehouse/engines/duckdb/scan.js'
import { DEFAULT_PARTITION } from '../../warehouse/schema/partition.js'
import { namesOf, type TableDefinition } from '../../warehouse/schema/tables.js'
import { withTypedColumns } from '../../warehouse/schema/typed-columns.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type SnapshotFile, withSnapshot } from '../../warehouse/storage/snapshot.js'
import { fill, resolveDay, usesDay, type Variables } from '../variables.js'
import type { Destination } from './feed.js'
import type { WriteMode } from './insert.js'
import { mappingOf, type Pairs } from './mapping.js'
import { onThisMachine } from './parquet-files.js'
import { queryBatches, withReader } from './query-feed.js'
import { statementsOf, tableNameOf } from './statements.js'
import type { Target } from './target.js'
import { type ExportOptions, type ExportSummary, runPlan } from './transaction.js'

interface TableExport extends ExportOptions {
  /** The MySQL table. The default is the table's own name. */
  readonly into?: string | undefined
  /** A day, `today` or `yesterday`. The default is yesterday if any option has `${dt}`, and otherwise every day. */
  readonly day?: string | undefined
  readonly partition?: Pairs | undefined
  /** MySQL's column and ours. The default is each column whose name both tables have. */
  readonly columns?: Pairs | undefined
  readonly constants?: Pairs | undefined
  readonly mode?: WriteMode | undefined
  readonly session?: readonly string[] | undefined
  readonly preSql?: readonly string[] | undefined
  readonly postSql?: readonly string[] | undefined
  readonly variables?: Variables | undefined
  readonly batchSize?: number | undefined
  readonly create?: boolean | undefined
}

/** Copies a table of the warehouse, or some partitions of it, to MySQL. */
export async function exportTable(config: Config, name: string, options: TableExport = {}): Promise<ExportSummary> {
  const { into = name, mode = 'insert', session = [], preSql = [], postSql = [], batchSize, warn } = options
  const url = mysqlUrlOf(config)
  if (!url) throw new UsageError('name the database with --mysql URL, the key mysql, or MILLRACE_MYSQL')
  const dt = dayOf(config, options)
  const variables = new Map([...(options.variables ?? []), ['dt', dt ?? '']])
  const filled = (pairs: Pairs = [], place: string): Pairs =>
    pairs.map(([key, value]) => [key, fill(value, variables, { place })])
  const [partition, constants] = [filled(options.partition, '--partition'), filled(options.constants, '--constant')]
  const table = tableNameOf(fill(into, variables, { place: '--into' }))
  const statements = {
    session: statementsOf(session, { place: '--session', variables }),
    preSql: statementsOf(preSql, { place: '--pre-sql', variables, table }),
    postSql: statementsOf(postSql, { place: '--post-sql', variables, table }),
  }

  const store = await openStore(config)
  return withSnapshot(store, { tables: [name], days: { from: dt, to: dt } }, (snapshot) => {
    snapshot.requireTables(store)
    const source = snapshot.table(name)
    const day: Pairs = dt && source.partitionBy.includes('dt') ? [['dt', dt]] : []
    if (dt && day.length === 0) warn?.(`${name} has no days, so all of it is exported`)
    const files = inPartition(source, snapshot.files(name), [...day, ...partition], options)
    const rowsOf = (some: readonly SnapshotFile[]) => withTypedColumns(DUCKDB, name, `(${scanOf(source, some)})`)

    return withReader(config, async (engine) => {
      const available = await engine.describe(rowsOf([]))
      const mapping = mappingOf(source, { available, listed: options.columns, constants, warn })

      function rowsFor(target: Target) {
        const values = mapping.onto(target)
        async function* feed(destination: Destination) {
          for await (const { file, local } of onThisMachine(config, files)) {
            const from = rowsOf([{ ...file, location: local }])
            yield* queryBatches(engine, { from, values, rows: file.rows, label: file.path }, destination)
          }
        }
        return { columns: namesOf(values), feed }
      }
      const create = options.create ? mapping.whole : undefined
      return runPlan({ url, table, mode, batchSize, create, rowsFor, ...statements }, options)
    })
  })
}

function dayOf({ timezone }: Config, options: TableExport): string | undefined {
  const { into, partition, constants, session, preSql, postSql, variables } = options
  const hasDay = usesDay(JSON.stringify([into, partition, constants, session, preSql, postSql]))
  const named = options.day ?? partition?.find(([key, value]) => key === 'dt' && /^\d[\d-]+$/.test(value))?.[1]
  const day = named ?? variables?.get('dt') ?? (hasDay ? 'yesterday' : undefined)
  return day === undefined ? undefined : resolveDay(day, timezone)
}

function inPartition(
  { name, partitionBy }: TableDefinition,
  files: SnapshotFile[],
  wanted: Pairs,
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
