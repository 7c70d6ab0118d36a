import { type Command, Option } from 'commander'
import type { FileOptions } from '../../etl/load/load.js'
import { type CommonFlags, migratedConfig, size, withCommonOptions } from '../options.js'
import { formatCount, inform, plural, print, printable, printJson, warn } from '../output/terminal.js'

export function define(command: Command): void {
  const dateOrder = new Option('--date-order <order>', 'how to read 01/02/2018, by default detected')
  command
    .summary('load files of actions or users')
    .description(
      'Loads Parquet, JSON lines or delimited text for session analysis. Loading a file again changes nothing.',
    )
    .argument('<table>', 'user_visit_action or user_info')
    .argument('<file...>', 'the files, which may be gzipped')
    .option('--encoding <name>', 'such as windows-1252 (default: UTF-8, UTF-16 or GBK, detected)')
    .addOption(dateOrder.choices(['dmy', 'mdy']))
    .option('--memory <size>', "the engine's memory, beyond which it spills to disk (default: 1GB)", size)
  withCommonOptions(command).action(async (table: string, files: string[], flags: CommonFlags & FileOptions) => {
    const { loadFiles } = await import('../../etl/load/load.js')
    const summary = await loadFiles(await migratedConfig(flags), table, files, { ...flags, onWait: warn })

    for (const { file, setAside, firstSetAside, ignoredColumns } of summary.files) {
      if (ignoredColumns.length > 0)
        warn(`${file}: left out, as ${table} has no such column: ${ignoredColumns.slice(0, 20).join(', ')}`)
      for (const { line, reason } of firstSetAside) warn(`${file}:${line}: set aside, as ${reason}`)
      if (setAside > 0) inform(`${plural(setAside, 'row')} set aside. See: millrace sql "SELECT * FROM load_rejected"`)
    }
    if (flags.json) return printJson(summary)
    for (const { file, format, rows } of summary.files) print(`${printable(file)}: ${plural(rows, 'row')} (${format})`)
    print(`${table}: ${formatCount(summary.added)} new${table === 'user_info' ? ' or changed' : ''}`)
  })
}
