import path from 'node:path'
import { type Command, Option } from 'commander'
import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import type { Prefetcher } from '../../etl/parse/duckdb/prefetcher.js'
import type { EtlProgress } from '../../etl/run.js'
import type { EtlSummary } from '../../etl/summary.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import {
  type CommonFlags,
  configFrom,
  count,
  day,
  type EngineFlags,
  repeated,
  withCommonOptions,
  withEngineOptions,
} from '../options.js'
import { describeEtl, failIfUnreadable } from '../output/etl.js'
import { type ProgressBar, withProgress } from '../output/progress.js'
import { print, printJson, warn } from '../output/terminal.js'

export interface EtlFlags extends CommonFlags, EngineFlags, DayRange {
  readonly rebuild?: boolean
  readonly strategy?: 'auto' | 'plain' | 'range'
  readonly partitions?: number
  readonly raw?: string[]
}

export function define(command: Command): void {
  command
    .summary('bring the tables up to date with raw/')
    .description('Reads the raw files that are new, and brings all the tables up to date in one commit.')
  withEtlOptions(command).action(async (flags: EtlFlags) => {
    const config = await etlConfigFrom(flags)
    await (await import('../../etl/plan/source-folders.js')).checkForRawFiles(config, warn)
    const report = await withProgress((bar) => etlWithProgress(config, flags, bar))
    if (flags.json) printJson(report)
    else print(describeEtl(report))
    await failIfUnreadable(report, config)
  })
}

export function withEtlOptions(command: Command): Command {
  const strategy = new Option('--strategy <name>', 'how to sessionize, by default auto; the tables are the same')
  command
    .option('--rebuild', 'make the tables again from the raw files')
    .option('--from <day>', 'the first day to rebuild', day)
    .option('--to <day>', 'the last day to rebuild', day)
    .addOption(strategy.choices(['auto', 'plain', 'range']))
    .option('--partitions <n>', 'the number of ranges for the range strategy (default: from the data)', count)
    .option('--raw <folder>', "also read this folder of landed logs, such as Flume's, from now on", repeated)
  return withCommonOptions(withEngineOptions(command))
}

export function etlConfigFrom(flags: EtlFlags): Promise<Config> {
  const { from, to, strategy, partitions } = flags
  if ((from || to) && !flags.rebuild)
    throw new UsageError('--from and --to choose the days for --rebuild; give that too')
  if (from && to && from > to) throw new UsageError('--from is after --to')
  const raw = flags.raw?.map((folder) => (folder.includes('://') ? folder : path.resolve(folder)))
  return configFrom(flags, { etl: { strategy, partitions, raw } })
}

/** Where each step begins and ends on the bar. */
const STEP_SHARES: Record<EtlProgress['step'], readonly [number, number]> = {
  reading: [0, 0.55],
  sessionizing: [0.65, 0.95],
  committing: [0.95, 1],
}

/** Runs the ETL. Its progress fills the bar from `start` on. */
export async function etlWithProgress(
  config: Config,
  flags: EtlFlags,
  bar: ProgressBar,
  { start = 0, prefetcher }: { start?: number; prefetcher?: Prefetcher } = {},
): Promise<EtlSummary> {
  const { runEtl } = await import('../../etl/run.js')
  return runEtl(config, {
    rebuild: flags.rebuild ? { from: flags.from, to: flags.to } : undefined,
    prefetcher,
    onWarning: bar.warn,
    onProgress({ step, done, total }) {
      const [from, to] = STEP_SHARES[step]
      bar.update(step, start + (1 - start) * (from + ((to - from) * done) / total))
    },
  })
}
