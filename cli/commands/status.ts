import type { Command } from 'commander'
import { MillraceError } from '../../common/errors.js'
import { isoDay } from '../../common/time.js'
import type { PipelineStatus } from '../../etl/status.js'
import type { AgentStatus } from '../../ingest/status.js'
import { type CommonFlags, duration, migratedConfig, withCommonOptions } from '../options.js'
import { formatTable, titledTable } from '../output/table.js'
import { formatBytes, formatCount, formatDuration, plural, printable, printResult, styled } from '../output/terminal.js'

const SHOWN_FILES = 20

export function define(command: Command): void {
  command
    .summary('show lag, freshness and the last runs')
    .description('Shows how far behind the collector is, how fresh the tables are, and the last runs of etl.')
    .option(
      '--max-age <duration>',
      'for monitoring: fail if the latest request in the tables is older, such as 2h',
      duration,
    )
  withCommonOptions(command).action(async (flags: CommonFlags & { maxAge?: number }) => {
    const { pipelineStatus } = await import('../../etl/status.js')
    const config = await migratedConfig(flags)
    const status = await pipelineStatus(config)
    const ifEmpty = `Nothing has been collected into ${printable(config.dir)}; start with millrace run LOG.`
    printResult(flags, status, () => describe(status) || ifEmpty)

    if (flags.maxAge === undefined) return
    if (!status.newest) throw new MillraceError('the tables hold no requests')
    const age = status.newest.ageSeconds * 1000
    if (age > flags.maxAge) {
      throw new MillraceError(
        `the latest request is ${formatDuration(age)} old, and --max-age is ${formatDuration(flags.maxAge)}`,
      )
    }
  })
}

function describe(status: PipelineStatus): string {
  const collectors = status.collector.collectors.map(describeCollector)
  return [...collectors, ...describeTables(status), ...describeRuns(status)].join('\n\n')
}

function describeCollector({ name, running, totals, files, spool }: AgentStatus): string {
  const state = running ? `running as process ${running.pid}` : 'not running'
  const lines = [`${styled('bold', `Collector ${printable(name)}`)}: ${state}, ${plural(totals.lines, 'line')} read`]
  const rows = files
    .toSorted((a, b) => b.behind - a.behind)
    .slice(0, SHOWN_FILES)
    .map(({ path, size, behind, held }) => [path, formatBytes(size), formatBytes(behind), held ? 'last line held' : ''])
  if (rows.length > 0)
    lines.push(formatTable(rows, { header: ['file', 'size', 'behind', ''], right: [1, 2], indent: '  ' }))
  if (files.length > rows.length)
    lines.push(`  and ${plural(files.length - rows.length, 'more file')}; --json lists all`)
  if (spool) {
    lines.push(printable(`  ${plural(spool.files, 'file')} (${formatBytes(spool.bytes)}) waiting for ${spool.to}`))
    if (spool.problem) lines.push(printable(`  failing since ${spool.problem.since}: ${spool.problem.message}`))
  }
  return lines.join('\n')
}

function describeTables({ newest, timezone, waitingFiles, tables, runs }: PipelineStatus): string[] {
  const rows = tables
    .filter((table) => table.files > 0)
    .map(({ name, rows, files, bytes, firstDay, lastDay }) => {
      const days = [...new Set([firstDay, lastDay])].map((day) => isoDay(day ?? '')).join(' to ')
      return [name, formatCount(rows), formatCount(files), formatBytes(bytes), days]
    })
  if (rows.length + waitingFiles + runs.length === 0) return []
  const freshness = newest
    ? `latest request at ${newest.time} (${timezone}), ${formatDuration(newest.ageSeconds * 1000)} ago`
    : 'no requests yet'
  const title = `${styled('bold', 'Tables')}: ${freshness}; ${plural(waitingFiles, 'raw file')} waiting for etl`
  const header = ['table', 'rows', 'files', 'size', 'days']
  return [rows.length > 0 ? `${title}\n${formatTable(rows, { header, right: [1, 2, 3], indent: '  ' })}` : title]
}

function describeRuns({ runs }: PipelineStatus): string[] {
  const rows = runs.map(({ startedAt, seconds, lines, rejected, pageviews, outcome, error }) => [
    startedAt.slice(0, 19).replace('T', ' '),
    formatDuration(seconds * 1000),
    ...[lines, rejected, pageviews].map((count) => (count === undefined ? '' : formatCount(count))),
    error ? `${outcome}: ${error}` : outcome,
  ])
  const header = ['started (UTC)', 'took', 'lines', 'rejected', 'pageviews', 'outcome']
  return titledTable('Last runs', rows, { header, right: [1, 2, 3, 4], maxCell: 100 })
}
