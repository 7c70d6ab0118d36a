import { once } from 'node:events'
import type { Command } from 'commander'
import { csvLine } from '../../common/csv.js'
import type { QueryResult } from '../../warehouse/query.js'
import { type CommonFlags, migratedConfig, size, withCommonOptions } from '../options.js'
import { formatTable } from '../output/table.js'
import { formatCount, inform, plural, print, toJson } from '../output/terminal.js'

/** Table output is formatted in memory, so its rows are limited. */
const MAX_TABLE_ROWS = 10_000
const MAX_CELL = 120

export function define(command: Command): void {
  command
    .summary('query the tables by name')
    .description('Queries the tables by name, in DuckDB\'s SQL. Try "SHOW TABLES" and "DESCRIBE click_pageviews".')
    .argument('<query>', 'the SQL')
    .addOption(command.createOption('--csv', 'print the result as CSV').conflicts('json'))
    .option('--memory <size>', "the engine's memory, beyond which it spills to disk (default: 1GB)", size)
  withCommonOptions(command).action(async (sql: string, flags: CommonFlags & { csv?: boolean }) => {
    const { query } = await import('../../warehouse/query.js')
    await query(await migratedConfig(flags), sql, flags.csv ? printCsv : flags.json ? printObjects : printTable)
  })
}

async function write(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain')
}

async function printCsv({ columns, batches }: QueryResult): Promise<void> {
  const shown = (line: string) => (process.stdout.isTTY ? `${formatTable([[line.slice(0, -1)]])}\n` : line)
  await write(shown(csvLine(columns)))
  for await (const rows of batches) await write(rows.map((row) => shown(csvLine(row))).join(''))
}

async function printObjects({ columns, batches }: QueryResult): Promise<void> {
  let separator = '['
  for await (const rows of batches) {
    const objects = rows.map((row) => toJson(Object.fromEntries(columns.map((name, index) => [name, row[index]]))))
    await write(`${separator}\n${objects.join(',\n')}`)
    separator = ','
  }
  await write(separator === '[' ? '[]\n' : '\n]\n')
}

async function printTable({ columns, batches }: QueryResult): Promise<void> {
  const rows = []
  for await (const batch of batches) {
    rows.push(...batch)
    if (rows.length > MAX_TABLE_ROWS) break
  }
  const shown = rows.slice(0, MAX_TABLE_ROWS)
  const right = [...columns.keys()].filter((column) => shown.some((row) => typeof row[column] === 'number'))
  const cells = shown.map((row) =>
    row.map((value) => (value === null ? 'NULL' : typeof value === 'object' ? toJson(value) : String(value))),
  )
  print(formatTable(cells, { header: columns, right, maxCell: process.stdout.isTTY ? MAX_CELL : Infinity }))
  if (rows.length > shown.length) inform(`The first ${formatCount(shown.length)} rows; --csv and --json print all.`)
  else if (process.stderr.isTTY || rows.length === 0) inform(plural(rows.length, 'row'))
}
