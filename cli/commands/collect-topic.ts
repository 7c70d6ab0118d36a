import { MillraceError, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import { collectTopic, type SourceOptions } from '../../ingest/kafka/source.js'
import { formatCount, plural, print, printJson, stopSignal, warn } from '../output/terminal.js'
import type { Flags } from './collect.js'

/** `millrace collect kafka://HOST:PORT/TOPIC`. */
export async function runTopic(
  config: Config,
  [url = '', ...others]: readonly string[],
  { once, skipLost, json, ship, confFile, metricsPort }: Flags,
  onStart: SourceOptions['onStart'],
): Promise<void> {
  if (others.length > 0 || (ship ?? confFile ?? metricsPort) !== undefined) {
    throw new UsageError(
      'a topic is collected by itself, into raw/; leave out other logs, --ship, -f and --metrics-port',
    )
  }
  const signal = stopSignal()
  const summary = await collectTopic(config, url, { signal, once, skipLost, onStart, onWarning: warn })
  if (json) printJson(summary)
  else {
    print(`Collected ${plural(summary.landed, 'line')} from ${plural(summary.records, 'record')}.`)
    if (summary.repeats > 0) print(`  ${formatCount(summary.repeats)} passed over, being in raw/ already`)
  }
  if (once && signal.aborted) throw new MillraceError('stopped before the end; run it again to read the rest')
}
