import type { Command } from 'commander'
import { MillraceError, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { checkRememberedSettings } from '../../config/remember.js'
import { CollectError, type CollectSummary, runCollect } from '../../ingest/collect.js'
import { type CommonFlags, configFrom, port, whileMigrating, withCommonOptions } from '../options.js'
import { withProgress } from '../output/progress.js'
import { formatBytes, formatCount, inform, plural, print, printable, printJson, warn } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

interface CollectFlags extends CommonFlags {
  readonly once?: boolean
  readonly skipLost?: boolean
  readonly ship?: string
  readonly confFile?: string
  readonly name?: string
  readonly metricsPort?: number
}

type CollectHooks = { signal: AbortSignal; onStart: (() => Promise<void>) | undefined }

const HELD_FILES_SHOWN = 3

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('tail logs into raw/, each line exactly once')
    .description('Follows logs through rotation and restarts, and lands each line in raw/ exactly once.')
    .argument(
      '[log...]',
      'files, folders, quoted globs, - for standard input, or kafka://HOST:PORT/TOPIC (default: collect.logs)',
    )
    .option('--once', 'read what is there and stop')
    .option('--ship <url>', 'deliver the files to a central server, HDFS or Kafka, in place of raw/')
    .option('--skip-lost', 'go past offsets that a Kafka topic no longer has')
    .option('-f, --conf-file <file>', 'run an agent of a Flume properties file')
    .option('-n, --name <agent>', "the Flume agent's name, such as a1")
    .option('--metrics-port <port>', 'serve Prometheus metrics on this loopback port', port)
    .action(run)
}

async function run(logs: string[], flags: CollectFlags): Promise<void> {
  if (flags.name !== undefined && flags.confFile === undefined) throw new UsageError('--name needs --conf-file')
  const config = await configFrom(flags, { collect: { metricsPort: flags.metricsPort } })
  const onStart = await checkRememberedSettings(config)
  const named = logs.length > 0 || flags.confFile ? logs : config.collect.logs
  const signal = stopSignal()
  await whileMigrating(config, () =>
    named.some((log) => /^kafka:/i.test(log))
      ? runTopic(config, named, flags, { signal, onStart })
      : runFiles(config, logs, flags, { signal, onStart }),
  )
  if (flags.once && signal.aborted) throw new MillraceError('stopped before the end; run it again to read the rest')
}

async function runFiles(config: Config, logs: string[], flags: CollectFlags, hooks: CollectHooks): Promise<void> {
  const outcome = await withProgress((bar) =>
    runCollect(config, {
      ...hooks,
      logs,
      once: flags.once,
      destination: flags.ship,
      flume: flags.confFile === undefined ? undefined : { file: flags.confFile, name: flags.name },
      onProgress: flags.once ? ({ done, total }) => bar.update('Collecting', done / total) : undefined,
      onWarning: bar.warn,
      onMetrics: (url) => inform(`metrics are at ${url}`),
    }).catch((error) => (error instanceof CollectError ? error : Promise.reject(error))),
  )
  const summary = outcome instanceof CollectError ? outcome.summary : outcome
  if (flags.json) printJson(summary)
  else if (summary === outcome || summary.lines > 0) print(describe(summary))
  if (outcome instanceof CollectError) throw outcome
}

/** `millrace collect kafka://HOST:PORT/TOPIC`. */
async function runTopic(config: Config, [url = '', ...others]: string[], flags: CollectFlags, hooks: CollectHooks) {
  const { once, skipLost, json, ship, confFile, metricsPort } = flags
  if (others.length > 0 || (ship ?? confFile ?? metricsPort) !== undefined) {
    throw new UsageError(
      'a topic is collected by itself, into raw/; leave out other logs, --ship, -f and --metrics-port',
    )
  }
  const { collectTopic } = await import('../../ingest/kafka/source.js')
  const summary = await collectTopic(config, url, { ...hooks, once, skipLost, onWarning: warn })
  if (json) return printJson(summary)
  print(`Collected ${plural(summary.landed, 'line')} from ${plural(summary.records, 'record')}.`)
  if (summary.repeats > 0) print(`  ${formatCount(summary.repeats)} passed over, being in raw/ already`)
}

function describe(summary: CollectSummary): string {
  const { files, lines, bytes, repeats } = summary
  // The bytes include those of stretches that were passed over.
  const size = repeats > 0 ? '' : ` (${formatBytes(bytes)})`
  const headline =
    lines > 0
      ? `Collected ${plural(lines, 'line')}${size} from ${plural(files, 'file')}.`
      : `No new lines in ${plural(files, 'file')}.`
  return [headline, ...describeLeftOut(summary)].join('\n')
}

/** A line of text for each way in which lines did not land as they were. */
export function describeLeftOut({ repeats, dropped, setAside, held, heldIn }: CollectSummary): string[] {
  const where = heldIn.slice(0, HELD_FILES_SHOWN).map(printable).join(', ') + (held > HELD_FILES_SHOWN ? ', …' : '')
  return [
    repeats > 0 && `  ${plural(repeats, 'line')} passed over, being stored already`,
    dropped > 0 && `  ${formatCount(dropped)} dropped by interceptors`,
    setAside > 0 && `  ${formatCount(setAside)} set aside, being over collect.maxLineSize`,
    held > 0 && `  ${plural(held, 'unterminated last line')} held until complete: ${where}`,
  ].filter((line) => line !== false)
}
