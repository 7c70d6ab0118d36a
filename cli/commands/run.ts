import type { Command } from 'commander'
import type { Reading } from '../../analysis/query-context.js'
import { MillraceError, messageOf } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import type { CollectOptions, CollectSummary } from '../../ingest/collect.js'
import { openStore } from '../../warehouse/storage/store.js'
import { failIfUnreadable } from '../output/etl.js'
import { type ProgressBar, withProgress } from '../output/progress.js'
import { describeRun } from '../output/run.js'
import { print, printJson } from '../output/terminal.js'
import { type EtlFlags, etlConfigFrom, etlWithProgress, withEtlOptions } from './etl.js'

interface Flags extends EtlFlags {
  readonly report: boolean
}

/** How much of the progress bar collecting fills. */
const COLLECT_SHARE = 0.2

export function define(command: Command): void {
  command
    .summary('from logs to tables, a summary and a report')
    .description('Collects what is new in the logs, brings the tables up to date, and writes a summary and a report.')
    .argument('[log...]', 'files, folders, quoted globs, or - for standard input (default: collect.logs)')
    .option('--no-report', 'do not write report.html')
  withEtlOptions(command).action(run)
}

async function run(logs: string[], flags: Flags): Promise<void> {
  const config = await etlConfigFrom(flags)
  // The engine loads while the collector waits for the disk. If that fails, the ETL meets the same error.
  for (const loading of [import('../../etl/run.js'), import('../../warehouse/engines/duckdb/engine.js')])
    loading.catch(() => {})
  const { failure, ...outcome } = await withProgress(async (bar) => {
    const { collected, etl, failure } = await collectAndLoad(config, logs, flags, bar)
    bar.update('summing up', 0.97)
    return { collected, etl, ...(await sumUp(config, flags)), failure }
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

async function collectAndLoad(config: Config, logs: string[], flags: Flags, bar: ProgressBar) {
  const headStart = new (await import('../../etl/parse/duckdb/prefetcher.js')).HeadStart(config)
  // Files that go elsewhere are not there to be read, and Spark reads for itself.
  const isLocal = config.etl.engine === 'duckdb' && !config.store && !config.ship.to
  try {
    const outcome = await collectOnce(config, { logs, onLanded: (file) => isLocal && headStart.add(file) }, flags, bar)
    return { ...outcome, etl: await etlWithProgress(config, flags, bar, { start: COLLECT_SHARE, headStart }) }
  } finally {
    await headStart.close()
  }
}

/** A file that cannot be read fails the command, but only after the other files' lines are in the tables. */
async function collectOnce(
  config: Config,
  options: CollectOptions,
  flags: Flags,
  bar: ProgressBar,
): Promise<{ collected: CollectSummary; failure?: Error }> {
  const [{ CollectError, collect }, { settingsKeeper }] = await Promise.all([
    import('../../ingest/collect.js'),
    import('../../config/remember.js'),
  ])
  // A rebuild may change the settings, and the folder remembers them once it has committed.
  const onStart = flags.rebuild ? undefined : await settingsKeeper(config)
  try {
    const collected = await collect(config, {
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

async function sumUp(config: Config, flags: Flags) {
  const [{ withReading }, { totalsOf }] = await Promise.all([
    import('../../analysis/query-context.js'),
    import('../../analysis/totals.js'),
  ])
  return withReading(config, {}, async (reading) => {
    const report = flags.report ? await writeReport(reading) : undefined
    return { totals: await totalsOf(reading, report?.traffic), report: report?.file ?? null }
  })
}

async function writeReport(reading: Reading) {
  const report = await import('../../web/report.js')
  try {
    const figures = await report.reportFigures(reading)
    return { file: await report.writeReport(reading.config, figures), traffic: figures?.traffic }
  } catch (error) {
    throw new MillraceError(`the tables are up to date, but the report failed: ${messageOf(error)}`, { cause: error })
  }
}
