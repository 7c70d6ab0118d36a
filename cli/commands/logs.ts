import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import { MillraceError } from '../../common/errors.js'
import { type CommonFlags, migratedConfig, withCommonOptions } from '../options.js'
import { describeLogs } from '../output/logs.js'
import { printResult } from '../output/terminal.js'

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('list the logs that were read')
    .description(
      'Lists each log that was read, with its id, its days, and how many of its lines are stored and rejected.',
    )
    .action(async (flags: CommonFlags) => {
      const config = await migratedConfig(flags)
      if (!config.store && !existsSync(config.dir)) {
        throw new MillraceError(`${config.dir} does not exist; check --dir, or read a log with millrace run LOG`)
      }
      printResult(flags, await (await import('../../etl/logs.js')).listLogs(config), describeLogs)
    })
}
