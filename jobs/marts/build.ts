import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { withEngine } from '../../warehouse/engines/open.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type Transaction, type TransactionOptions, withTransaction } from '../../warehouse/storage/transaction.js'
import { resolveDay, type Variables } from '../variables.js'
import { MartInputs } from './inputs.js'
import { type Mart, type MartTable, readMart } from './mart.js'
import { inferDefinition, queryError, renderQuery } from './query.js'
import { resolveSources } from './sources.js'
import { checkTableNames, dayDigests, MARTS_NOTE, type MartState, readMartState } from './state.js'
import { type BuiltTable, type ReplaceScope, type WriteContext, writeTable } from './write-table.js'

interface BuildOptions extends TransactionOptions {
  /** A date, `today` or `yesterday`. Defaults to yesterday if the mart uses `${dt}`, otherwise to all days. */
  readonly day?: string
  readonly replace?: ReplaceScope
  readonly onTable?: (table: BuiltTable) => void
  readonly warn?: (message: string) => void
}

export interface BuildResult {
  readonly mart: string
  /** `null` if the build was not limited to certain days. */
  readonly days: readonly string[] | null
  /** In build order. Empty if an incremental mart was up to date. */
  readonly tables: readonly BuiltTable[]
}

/** Builds a folder of queries into tables, in one commit. */
export async function buildMart(config: Config, folder: string, options: BuildOptions = {}): Promise<BuildResult> {
  const { replace = 'partitions', onTable, warn = () => {} } = options
  const mart = await readMart(folder)
  const requestedDay = options.day ?? (mart.usesDay ? 'yesterday' : undefined)
  const dt = requestedDay === undefined ? undefined : resolveDay(requestedDay, config.timezone)
  const variables = new Map([['dt', dt ?? '']])
  const sources = await resolveSources(config, mart, variables)

  async function build(tx: Transaction): Promise<BuildResult> {
    checkTableNames(mart, tx.manifest, { mayTakeOver: replace === 'tables' })
    const state = readMartState(tx.manifest)
    const digests = mart.incremental ? dayDigests(mart, tx.manifest, sources) : undefined
    const built = new Map(Object.entries((replace !== 'tables' && digests && state.days[mart.name]) || {}))
    const days = dt ? [dt] : digests && [...digests.keys()].filter((day) => built.get(day) !== digests.get(day)).sort()
    if (days?.length === 0 && built.size > 0) return { mart: mart.name, days, tables: [] }

    const tables: BuiltTable[] = []
    await withEngine(config, async (engine) => {
      await engine.enableHiveCompatibility()
      const inputs = new MartInputs(mart, tx, engine)
      for (const source of sources) await inputs.addSource(source, warn)
      for (const table of mart.tables) {
        const builtTable = await buildTable({ tx, engine, inputs, days, replace, warn }, mart, table, variables)
        tables.push(builtTable)
        onTable?.(builtTable)
      }
    })
    if (dt && tables.every(({ rows }) => rows === 0)) warn(`no query gave a row for dt=${dt}; check the day`)

    for (const day of digests ? (days ?? []) : []) built.set(day, digests?.get(day) ?? '')
    tx.note(MARTS_NOTE, {
      ...state,
      owners: { ...state.owners, ...Object.fromEntries(mart.tables.map(({ name }) => [name, mart.name])) },
      inputs: {
        ...state.inputs,
        [mart.name]: [...new Set([...(state.inputs?.[mart.name] ?? []), ...mart.storedInputs])],
      },
      days: { ...state.days, [mart.name]: Object.fromEntries(built) },
    } satisfies MartState)
    return { mart: mart.name, days: days ?? null, tables }
  }
  const result = await withTransaction(await openStore(config), build, options)
  if (config.spark.hive) await (await import('../../warehouse/engines/spark/hive.js')).registerInHive(config)
  return result
}

async function buildTable(context: WriteContext, mart: Mart, table: MartTable, variables: Variables) {
  const { engine, inputs } = context
  const sql = renderQuery(table, engine.dialect, variables)
  await inputs.createViews(table, mart.incremental ? context.days : undefined)
  const definition = await inferDefinition(engine, table, sql)
  // A table without `dt` is rebuilt from all days.
  if (!definition.partitionBy.includes('dt')) await inputs.createViews(table, undefined)

  const result = await writeTable(context, table, definition, sql).catch((error) => {
    throw queryError(table.file, error, error instanceof UsageError ? UsageError : undefined)
  })
  inputs.addTable(definition)
  return result
}
