import path from 'node:path'
import type { Command } from 'commander'
import { MillraceError, UsageError } from '../../common/errors.js'
import { createPreviewer, follow, type LinePreview, readSample } from '../../ingest/preview.js'
import { etlTables } from '../../warehouse/schema/etl-tables.js'
import { type CommonFlags, configFrom, count, withCommonOptions } from '../options.js'
import { formatRejection } from '../output/rejection.js'
import { formatTable, titledTable } from '../output/table.js'
import { formatCount, inform, plural, print, printable, printJson, styled, toJson } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

type Numbered = { number?: number } & LinePreview

const SAMPLE_LINES = 1000
const SHOWN_VALUE = 160

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('show how a log reads')
    .description('Shows how the lines of a log parse and where they would land. It writes nothing.')
    .argument('<log>', 'a file, or - for standard input')
    .option('-n, --lines <count>', 'how many lines to show', count, 3)
    .option('-f, --follow', 'then show each new line as it is written')
    .action(run)
}

async function run(log: string, flags: CommonFlags & { lines: number; follow?: boolean }): Promise<void> {
  const config = await configFrom(flags)
  etlTables(config) // Refuses kept fields that `etl` would refuse.
  const previewOf = await createPreviewer(config, log)
  const { lines, canFollow } = await readSample(config, log, Math.max(flags.lines, SAMPLE_LINES))
  if (flags.follow && !canFollow)
    throw new UsageError(`${log}: --follow needs a plain file, not gzip, UTF-16 or a pipe`)

  const sample = previewOf(lines).map((line, index): Numbered => ({ number: index + 1, ...line }))
  const rejected = sample.filter(({ outcome }) => outcome === 'rejected')
  // A rejected line is shown even if it is not among the first.
  const shown = [...new Set([...sample.slice(0, flags.lines), ...rejected.slice(0, 1)])]
  const show = (line: Numbered) => print(flags.json ? toJson(line) : `${describe(line)}\n`)
  if (flags.json && !flags.follow) printJson({ sampled: sample.length, outcomes: countOutcomes(sample), lines: shown })
  else for (const line of shown) show(line)
  if (!flags.json) print(summarise(sample))

  if (flags.follow) {
    inform(`Following ${log}; Ctrl-C stops.`)
    await follow(log, (line) => previewOf([line]).forEach(show), stopSignal())
  } else if (rejected.length > sample.filter(({ outcome }) => outcome === 'read').length) {
    throw new MillraceError(`${log}: most lines would be rejected`)
  }
}

/** Such as `combined in docker` or `rejected: cut off`. */
function outcomeOf(line: LinePreview): string {
  if (line.outcome === 'read') return line.wrapper ? `${line.format} in ${line.wrapper}` : line.format
  if (line.outcome === 'rejected') return `rejected: ${line.reason}`
  return line.outcome === 'dropped' ? 'dropped by an interceptor' : 'blank'
}

function describe(line: Numbered): string {
  const folder = 'folder' in line ? ` → ${printable(shortest(line.folder))}` : ''
  const heading = styled('bold', `${line.number ? `Line ${line.number}` : 'New line'}: ${outcomeOf(line)}`) + folder
  if (line.outcome === 'rejected') return `${heading}\n${formatRejection(line)}`
  if (line.outcome !== 'read') return heading
  return `${heading}\n${formatTable(Object.entries(line.fields), { indent: '  ', maxCell: SHOWN_VALUE })}`
}

function shortest(folder: string): string {
  const relative = path.relative('.', folder)
  return relative.startsWith('..') ? path.resolve(folder) : relative
}

function countOutcomes(sample: readonly LinePreview[]): Record<string, number> {
  const counts: Record<string, number> = {}
  for (const outcome of sample.map(outcomeOf)) counts[outcome] = (counts[outcome] ?? 0) + 1
  return counts
}

function summarise(sample: readonly LinePreview[]): string {
  const rows = Object.entries(countOutcomes(sample))
    .sort(([, a], [, b]) => b - a)
    .map(([outcome, lines]) => [formatCount(lines), outcome])
  return titledTable(`Of the first ${plural(sample.length, 'line')}`, rows, { right: [0] })[0] ?? 'The log is empty.'
}
