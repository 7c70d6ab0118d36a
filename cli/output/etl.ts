import { INVALID_REASONS } from '../../analysis/traffic/wording.js'
import { MillraceError } from '../../common/errors.js'
import { isoDay } from '../../common/time.js'
import type { Config } from '../../config/load.js'
import type { EtlSummary } from '../../etl/summary.js'
import { PAGEVIEWS, VISITS } from '../../warehouse/schema/tables.js'
import { formatTable, truncate } from './table.js'
import { formatCount, plural, printable, styled } from './terminal.js'

const SHOWN_LINE = 100
const SHOWN_RANGES = 12

export function describeEtl(report: EtlSummary): string {
  const [pageviews = 0, visits = 0] = [report.tables[PAGEVIEWS.name], report.tables[VISITS.name]]
  const totals = `The tables hold ${plural(pageviews, 'pageview')} in ${plural(visits, 'visit')}.`
  return [...describeLines(report), [...describeWork(report), totals].join('\n')].join('\n\n')
}

/** Formats paragraphs that account for every line of a run. */
export function describeLines(report: EtlSummary): string[] {
  if (report.lines === 0) return ['No new lines.']
  const filtered = Object.entries(report.filtered).sort(([, a], [, b]) => b - a)
  const row = (lines: number, what: string) => [formatCount(lines), what]
  const optionalRow = (lines: number, what: string) => (lines > 0 ? [row(lines, what)] : [])
  const rows = [
    row(report.pageviews, 'pageviews'),
    ...filtered.flatMap(([reason, lines]) => optionalRow(lines, `filtered: ${reason} (${INVALID_REASONS[reason]})`)),
    ...optionalRow(report.blank, 'blank'),
    ...optionalRow(report.removed ?? 0, 'removed'),
    ...optionalRow(report.expired, 'older than retention keeps'),
    row(report.rejected, 'rejected'),
  ]
  const table = formatTable(rows, { right: [0], indent: '  ' })
  const rejects = report.rejectedLines.map(({ source, reason, line }) => {
    return `  ${printable(source)}: ${printable(reason)}\n    ${styled('dim', truncate(printable(line), SHOWN_LINE))}`
  })
  const read = `${styled('bold', `Read ${plural(report.lines, 'line')}`)}\n${table}${describeDominantRule(report)}`
  if (rejects.length === 0) return [read]
  return [read, `${styled('bold', 'Rejected')} (all are in weblog_rejected)\n${rejects.join('\n')}`]
}

function describeDominantRule({ dominantRule }: EtlSummary): string {
  if (!dominantRule) return ''
  const { name, share } = dominantRule
  return `
  The background rule "${name}" took ${Math.floor(share * 100)}% of the GET requests that would be pageviews. If those are pages,
  put validation: { background: { ${name}: false } } in millrace.yaml, and run millrace etl --rebuild.`
}

export function describeWork({ sessions, rebuiltDays, retention }: EtlSummary): string[] {
  const sentences: string[] = []
  const days = rebuiltDays.filter((day) => /^\d/.test(day)).map(isoDay)
  if (days.length === 1) sentences.push(`Rebuilt ${days[0]}.`)
  if (days.length > 1) sentences.push(`Rebuilt ${days.length} days, from ${days[0]} to ${days.at(-1)}.`)
  if (sessions?.strategy === 'range') {
    const { sizes, repaired } = sessions
    const shown =
      sizes.length <= SHOWN_RANGES
        ? sizes.map(formatCount).join(' + ')
        : `${formatCount(Math.min(...sizes))} to ${formatCount(Math.max(...sizes))}`
    const boundaries = `${formatCount(repaired)} ${repaired === 1 ? 'boundary' : 'boundaries'}`
    sentences.push(`Sessionized in ${plural(sizes.length, 'range')} of ${shown} pageviews, and repaired ${boundaries}.`)
  }
  if (sessions?.corrected) sentences.push(`Corrected ${plural(sessions.corrected, 'stored pageview')}.`)
  if (retention.tableDays) sentences.push(`Retention dropped ${plural(retention.tableDays, 'day')} from the tables.`)
  if (retention.rawFiles) sentences.push(`Retention removed ${plural(retention.rawFiles, 'raw file')}.`)
  if (retention.compressedFiles) sentences.push(`Compressed ${plural(retention.compressedFiles, 'raw file')}.`)
  return sentences
}

/** Fails the command if most lines of a log were rejected. The run stays committed, rejected lines included. */
export async function failIfUnreadable({ unreadableLogs }: EtlSummary, config: Config): Promise<void> {
  if (unreadableLogs.length === 0) return
  const [{ explainRejection }, { formatRejection }] = await Promise.all([
    import('../../format/explain.js'),
    import('./rejection.js'),
  ])
  const messages = unreadableLogs.map(({ source, read, rejected, line }) => {
    const share =
      read === 0
        ? `none of its ${plural(rejected, 'line')}`
        : `only ${formatCount(read)} of its ${plural(read + rejected, 'line')}`
    const message = `${source} does not read as an access log: ${share} could be read`
    return line === undefined ? message : `${message}\n${formatRejection(explainRejection(config, line))}`
  })
  const remedy = 'The lines are kept in weblog_rejected. The same command with the right --log-format recovers them.'
  throw new MillraceError([...messages, remedy].join('\n'))
}
