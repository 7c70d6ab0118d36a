import { type Command, Option } from 'commander'
import { isoDay } from '../../common/time.js'
import type { BuildResult } from '../../jobs/marts/build.js'
import type { ReplaceScope } from '../../jobs/marts/write-table.js'
import { type CommonFlags, type EngineFlags, migratedConfig, withCommonOptions, withEngineOptions } from '../options.js'
import { formatTable } from '../output/table.js'
import { formatCount, inform, plural, printable, printResult, warn } from '../output/terminal.js'

export function define(command: Command): void {
  const replace = new Option('--replace <what>', 'what the new rows take the place of, by default partitions')
  command
    .summary('build a folder of SQL files into tables')
    .description('Builds each dwd/, dws/ and ads/NAME.sql of a folder into the table NAME, all in one commit.')
    .argument('<folder>', 'the mart')
    .option('--dt <day>', 'build one day, today or yesterday (default: yesterday if the mart has ${dt}, else all days)')
    .addOption(replace.choices(['partitions', 'days', 'tables']))
  withCommonOptions(withEngineOptions(command)).action(build)
}

async function build(folder: string, flags: CommonFlags & EngineFlags & { dt?: string; replace?: ReplaceScope }) {
  const { buildMart } = await import('../../jobs/marts/build.js')
  const result = await buildMart(await migratedConfig(flags), folder, {
    day: flags.dt,
    replace: flags.replace,
    warn,
    onWait: warn,
    onTable: ({ name }) => process.stderr.isTTY && inform(`Computed ${name}`),
  })
  printResult(flags, result, summaryOf)
}

function summaryOf({ mart, days, tables }: BuildResult): string {
  if (tables.length === 0) return `${printable(mart)} is up to date.`
  const span = days === null ? '' : ` for ${days.length === 1 ? isoDay(String(days)) : plural(days.length, 'day')}`
  const rows = tables.map(({ layer, name, rows, partitions, removedPartitions }) => [
    layer,
    name,
    ...[rows, partitions, removedPartitions].map(formatCount),
  ])
  const table = formatTable(rows, { header: ['layer', 'table', 'rows', 'partitions', 'emptied'], right: [2, 3, 4] })
  return `Built ${printable(mart + span)}.\n\n${table}`
}
