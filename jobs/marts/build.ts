import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { withEngine } from '../../warehouse/engines/open.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type TransactionOptions, withTransaction } from '../../warehouse/storage/transaction.js'
import { resolveDay, type Variables } from '../variables.js'
import { Inputs } from './inputs.js'
import { type Mart, type MartTable, readMart } from './mart.js'
import { definitionOf, queryError, sqlOf } from './query.js'
import { checkNames, dayDigests, type MartRecord, NOTE, recordOf } from './record.js'
import { findSources } from './sources.js'
import { type BuiltTable, type Replace, type WriteContext, writeTable } from './write-table.js'

interface BuildOptions extends TransactionOptions {
  /** A day, `today` or `yesterday`. The default is yesterday for a mart that has `${dt}`, and otherwise every day. */
  readonly day?: string | undefined
  readonly replace?: Replace | undefined
  readonly onTable?: (table: BuiltTable) => void
  readonly warn?: (message: string) => void
}

export interface BuildResult {
  readonly mart: string
  /** The days that were built, or `null` if the build was not limited to any. */
  readonly days: readonly string[] | null
  /** In the order in which they were built. There are none if an incremental mart was up to date. */
  readonly tables: readonly BuiltTable[]
}

/** Builds a folder of queries into tables, in one commit. */
export async function buildMart(config: Config, folder: string, options: BuildOptions = {}): Promise<BuildResult> {
  const { replace = 'partitions', onTable, warn = () => {} } = options
  const mart = await readMart(folder)
  const asked = options.day ?? (mart.usesDay ? 'yesterday' : undefined)
  const dt = asked === undefined ? undefined : resolveDay(asked, config.timezone)
  const variables = new Map([['dt', dt ?? '']])
  const sources = await findSources(config, mart, variables)

  const result = await withTransaction<BuildResult>(
    await openStore(config),
    async (tx) => {
      checkNames(mart, tx.manifest, { mayTakeOver: replace === 'tables' })
      const record = recordOf(tx.manifest)
      const digests = mart.incremental ? dayDigests(mart, tx.manifest, sources) : undefined
      const built = new Map(Object.entries((replace !== 'tables' && digests && record.days[mart.name]) || {}))
      const days = dt
        ? [dt]
        : digests && [...digests.keys()].filter((day) => built.get(day) !== digests.get(day)).sort()
      if (days?.length === 0 && built.size > 0) return { mart: mart.name, days, tables: [] }

      const tables: BuiltTable[] = []
      await withEngine(config, async (engine) => {
        await engine.enableHiveCompatibility()
        const inputs = new Inputs(mart, tx, engine)
        for (const source of sources) await inputs.addSource(source, warn)
        for (const table of mart.tables) {
          const outcome = await buildTable({ tx, engine, inputs, days, replace, warn }, mart, table, variables)
          tables.push(outcome)
          onTable?.(outcome)
        }
      })
      if (dt && tables.every(({ rows }) => rows === 0)) warn(`no query gave a row for dt=${dt}; check the day`)

      for (const day of digests ? (days ?? []) : []) built.set(day, digests?.get(day) ?? '')
      tx.note(NOTE, {
        ...record,
        owners: { ...record.owners, ...Object.fromEntries(mart.tables.map(({ name }) => [name, mart.name])) },
        days: { ...record.days, [mart.name]: Object.fromEntries(built) },
      } satisfies MartRecord)
      return { mart: mart.name, days: days ?? null, tables }
    },
    options,
  )
  if (config.spark.hive) await (await import('../../warehouse/engines/spark/hive.js')).registerInHive(config)
  return result
}

async function buildTable(context: WriteContext, mart: Mart, table: MartTable, variables: Variables) {
  const { engine, inputs } = context
  const sql = sqlOf(table, engine.dialect, variables)
  await inputs.show(table, mart.incremental ? context.days : undefined)
  const definition = await definitionOf(engine, table, sql)
  // A table without days is made whole, from all of them.
  if (!definition.partitionBy.includes('dt')) await inputs.show(table, undefined)

  const result = await writeTable(context, table, definition, sql).catch((error) => {
    throw queryError(table.file, error, error instanceof UsageError ? UsageError : undefined)
  })
  inputs.addTable(definition)
  return result
}
