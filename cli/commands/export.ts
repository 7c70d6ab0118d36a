import { type Command, InvalidArgumentError } from 'commander'
import { UsageError } from '../../common/errors.js'
import type { TableExportOptions } from '../../jobs/export/export-table.js'
import { WRITE_MODES } from '../../jobs/export/insert.js'
import type { NameValuePairs } from '../../jobs/export/mapping.js'
import type { ExportSummary } from '../../jobs/export/transaction.js'
import { argument, type CommonFlags, count, duration, migratedConfig, repeated, withCommonOptions } from '../options.js'
import { formatCount, formatDuration, plural, printable, printResult, warn } from '../output/terminal.js'

/** A flag that is not listed here has the name of its option in `exportTable`. */
interface ExportFlags extends CommonFlags, TableExportOptions {
  readonly mysql?: string
  readonly dt?: string
  readonly params?: string[]
  readonly wait?: number
  readonly column?: NameValuePairs
  readonly constant?: NameValuePairs
}

const FOR_TABLES = 'For a table (a job file says these itself):'

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('copy a table to MySQL, or run a DataX job file')
    .description('Copies a table to MySQL, or runs a DataX job file. It is one transaction: a failure changes nothing.')
    .argument('<table-or-job>', "a table's name, or the path of a job file")
    .option(
      '--mysql <url>',
      'mysql://USER:PASSWORD@HOST:3306/DATABASE (default: mysql in the configuration, or MILLRACE_MYSQL)',
    )
    .option('--dt <day>', 'one day, today or yesterday (default: yesterday where ${dt} is used, else all days)')
    .option('-p, --params <definitions>', 'values for variables, as in -p "-Ddt=20181101 -Dsite=shop"', repeated)
    .option('--wait <duration>', 'how long to wait out an outage of the server (default: 30s)', duration)
    .option('--allow-empty', 'go on even with no rows')
    .optionsGroup(FOR_TABLES)
    .option('--into <table>', 'the MySQL table (default: the same name)')
    .option('--create', 'create that table if it is missing')
    .option('--mode <mode>', 'for a key that is there already: insert (fail), insert-ignore, replace or update', mode)
    .option('--partition <key=value>', 'only this partition; repeatable', pair)
    .option('--column <theirs[=ours],...>', 'the columns to write (default: those that both tables have)', columns)
    .option('--constant <column=value>', 'a column with one value; repeatable', pair)
    .option('--pre-sql <sql>', 'run before the rows, in the transaction; repeatable', repeated)
    .option('--post-sql <sql>', 'run after the rows, in the transaction; repeatable', repeated)
    .option('--session <sql>', 'a SET statement for the connection; repeatable', repeated)
    .option('--batch-size <rows>', 'the most rows in one statement (default: about 2MB of them)', count)
    .action(async (subject: string, flags: ExportFlags) => {
      const started = performance.now()
      const result = await run(command, subject, flags).finally(() => showProgress(''))
      printResult(flags, result, () => summaryOf(result, performance.now() - started))
    })
}

async function run(command: Command, subject: string, flags: ExportFlags): Promise<ExportSummary> {
  const config = await migratedConfig(flags, { mysql: flags.mysql })
  const variables = flags.params && (await import('../../jobs/export/datax/job.js')).parseDefinitions(flags.params)
  if (flags.dt && variables?.has('dt')) throw new UsageError('give the day once: with --dt, or with -p')
  const onProgress = (rows: number) => showProgress(plural(rows, 'row'))
  const common = { day: flags.dt, variables, waitMs: flags.wait, allowEmpty: flags.allowEmpty, warn, onProgress }
  if (!/[./\\]/.test(subject)) {
    const { exportTable } = await import('../../jobs/export/export-table.js')
    return exportTable(config, subject, { ...flags, ...common, columns: flags.column, constants: flags.constant })
  }
  const misplaced = command.options.find(
    (option) => option.helpGroupHeading === FOR_TABLES && command.getOptionValue(option.attributeName()) !== undefined,
  )
  if (misplaced) throw new UsageError(`${misplaced.long} is for a table; put it in the job file instead`)
  const { runDataxJob } = await import('../../jobs/export/datax/run-job.js')
  return runDataxJob(config, subject, { ...common, url: flags.mysql })
}

function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\x1b[K${text}\r`)
}

function summaryOf({ rows, ignored, table, server }: ExportSummary, ms: number): string {
  const skipped = ignored > 0 ? `; ${formatCount(ignored)} were there already and were ignored` : ''
  return printable(`Exported ${plural(rows, 'row')} to ${table} (${server}) in ${formatDuration(ms)}${skipped}.`)
}

const mode = argument((text) => {
  const wanted = text.toLowerCase().replace(/^(?:insert[-_ ]?)?ignore$/, 'insert ignore')
  return WRITE_MODES.find((each) => each === wanted)
}, 'insert, insert-ignore, replace or update')

function pair(text: string, earlier: NameValuePairs = []): NameValuePairs {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  if (!name) throw new InvalidArgumentError('Give a name, = and a value.')
  return [...earlier, [name.trim(), value]]
}

function columns(text: string, earlier: NameValuePairs = []): NameValuePairs {
  const listed = text.split(',').flatMap((item) => pair(item.includes('=') ? item : `${item}=${item}`))
  return [...earlier, ...listed.map(([theirs, ours]) => [theirs, ours.trim()] as const)]
}
