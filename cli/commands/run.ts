import type { Command } from 'commander'
import type { QueryContext } from '../../analysis/query-context.js'
import { MillraceError, messageOf } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import type { CollectOptions, CollectSummary } from '../../ingest/collect.js'
import { capabilitiesOf } from '../../warehouse/engines/capabilities.js'
import { openStore } from '../../warehouse/storage/open.js'
import { failIfUnreadable } from '../output/etl.js'
import { type ProgressBar, withProgress } from '../output/progress.js'
import { describeRun } from '../output/run.js'
import { print, printJson } from '../output/terminal.js'
import { type EtlFlags, etlConfigFrom, etlWithProgress, withEtlOptions } from './etl.js'

interface RunFlags extends EtlFlags {
  readonly report: boolean
}

/** The share of the progress bar that is for collecting. */
const COLLECT_SHARE = 0.2

export function define(command: Command): void {
  command
    .summary('from logs to tables, a summary and a report')
    .description('Collects what is new in the logs, brings the tables up to date, and writes a summary and a report.')
    .argument('[log...]', 'files, folders, quoted globs, or - for standard input (default: collect.logs)')
    .option('--no-report', 'do not write report.html')
  withEtlOptions(command).action(run)
}

async function run(logs: string[], flags: RunFlags): Promise<void> {
  const config = await etlConfigFrom(flags)
  // Load the engine while the collector waits for the disk. If that fails, the ETL reports the same error later.
  for (const loading of [import('../../etl/run.js'), import('../../warehouse/engines/duckdb/engine.js')])
    loading.catch(() => {})
  const { failure, ...outcome } = await withProgress(async (bar) => {
    const { collected, etl, failure } = await collectAndRunEtl(config, logs, flags, bar)
    bar.update('summing up', 0.97)
    return { collected, etl, ...(await summarise(config, flags)), failure }
  })
  const result = {
    ...outcome,
    warehouse: (await openStore(config)).locate('warehouse'),
  }
  if (flags.json) printJson(result)
  else print(describeRun(result, config))
  if (failure) throw failure
  await failIfUnreadable(outcome.etl, config)
}

async function collectAndRunEtl(config: Config, logs: string[], flags: RunFlags, bar: ProgressBar) {
  const prefetcher = new (await import('../../etl/parse/duckdb/prefetcher.js')).Prefetcher(config)
  // Prefetching needs the raw files on this machine, and an engine that parses in threads.
  const isLocal = capabilitiesOf(config).parser === 'threads' && !config.store && !config.ship.to
  try {
    const outcome = await collectOnce(config, { logs, onLanded: (file) => isLocal && prefetcher.add(file) }, flags, bar)
    return { ...outcome, etl: await etlWithProgress(config, flags, bar, { start: COLLECT_SHARE, prefetcher }) }
  } finally {
    await prefetcher.close()
  }
}

/** A file that cannot be read fails the command, but only after the other files' lines are in the tables. */
async function collectOnce(
  config: Config,
  options: CollectOptions,
  flags: RunFlags,
  bar: ProgressBar,
): Promise<{ collected: CollectSummary; failure?: Error }> {
  const [{ CollectError, runCollect }, { checkRememberedSettings }] = await Promise.all([
    import('../../ingest/collect.js'),
    import('../../config/remember.js'),
  ])
  // A rebuild may change the settings, and the folder remembers them once it has committed.
  const onStart = flags.rebuild ? undefined : await checkRememberedSettings(config)
  try {
    const collected = await runCollect(config, {
      ...options,
      once: true,
      onStart,
      onProgress: ({ done, total }) => bar.update('collecting', (COLLECT_SHARE * done) / total),
      onWarning: bar.warn,
    })
    return { collected }
  } catch (error) {
    if (error instanceof CollectError && error.summary.lines > 0) return { collected: error.summary, failure: error }
    throw error
  }
}

async function summarise(config: Config, flags: RunFlags) {
  const [{ withQueryContext }, { coversAllDays, queryTotals }] = await Promise.all([
    import('../../analysis/query-context.js'),
    import('../../analysis/totals.js'),
  ])
  return withQueryContext(config, {}, async (context) => {
    const report = flags.report ? await writeReport(context) : undefined
    const traffic = report?.traffic
    const recent = traffic?.period && !coversAllDays(context, traffic) ? { ...traffic.period, ...traffic.totals } : null
    return { totals: await queryTotals(context, traffic), recent, report: report?.file ?? null }
  })
}

async function writeReport(context: QueryContext) {
  const report = await import('../../web/report.js')
  try {
    const figures = await report.reportFigures(context)
    return { file: await report.writeReport(context.config, figures), traffic: figures?.traffic }
  } catch (error) {
    throw new MillraceError(`the tables are up to date, but the report failed: ${messageOf(error)}`, { cause: error })
  }
}
