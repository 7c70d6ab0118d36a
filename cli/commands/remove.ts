import type { Command } from 'commander'
import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { type CommonFlags, type EngineFlags, migratedConfig, repeated, size, withCommonOptions } from '../options.js'
import { describeRemoval } from '../output/removal.js'
import { printResult, warn } from '../output/terminal.js'

interface RemoveFlags extends CommonFlags, EngineFlags {
  readonly log?: string[]
  readonly address?: string[]
  readonly visitor?: string[]
  readonly yes?: boolean
  readonly mysql?: string
}

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('take a log, an address or a visitor out for good')
    .description(
      'Shows which lines would go. With --yes, takes them out of raw/ and every table in one commit, for good.',
    )
    .option('--log <log>', 'a name, a path, - or an id from millrace logs; may be repeated', repeated)
    .option('--address <range>', 'the requests of an address, or of a range such as 203.0.113.0/24', repeated)
    .option('--visitor <guid>', 'the requests of a visitor, by the guid in the tables', repeated)
    .option('--yes', 'remove them; it cannot be undone')
    .option('--mysql <url>', 'where tasks and their results are kept, if not as configured')
    .option('--memory <size>', "the embedded engine's memory, beyond which it spills to disk (default: 1GB)", size)
    .action(remove)
}

async function remove(flags: RemoveFlags): Promise<void> {
  const { log: logs, address = [], visitor = [] } = flags
  if (address.length > 1 || visitor.length > 1) throw new UsageError('give one --address or --visitor to each command')
  const config = await migratedConfig(flags, { mysql: flags.mysql })
  const { runRemoval } = await import('../../jobs/removal.js')
  const removal = await runRemoval(
    config,
    { logs, address: address[0], visitor: visitor[0] },
    { confirmed: flags.yes, onWarning: warn },
  )
  const report = removal.removed && removal.report ? (await import('../../web/report.js')).writeReport : undefined
  const failure = await report?.({ ...config, etl: { ...config.etl, engine: 'duckdb' } }).then(
    () => undefined,
    messageOf,
  )
  printResult(flags, removal, () => describeRemoval(removal, { byAddress: address.length > 0 }))
  if (failure)
    throw new MillraceError(`the lines and the old report are removed, but no new report could be written: ${failure}`)
}
