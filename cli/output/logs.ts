import type { LogSummary } from '../../etl/logs.js'
import { formatTable } from './table.js'
import { formatCount, plural } from './terminal.js'

/** These are shown only if some log has any. */
const RARE_COUNTS = { unread: 'unread', passedOver: 'passed over', removed: 'removed' } as const

export function describeLogs({ logs, removedLines }: { logs: readonly LogSummary[]; removedLines: number }): string {
  const removed = removedLines > 0 ? [`In all, millrace remove has taken out ${plural(removedLines, 'line')}.`] : []
  if (logs.length === 0) return ['No logs are stored.', ...removed].join('\n')
  const rare = (Object.keys(RARE_COUNTS) as (keyof typeof RARE_COUNTS)[]).filter((key) =>
    logs.some((log) => log[key] > 0),
  )
  const header = ['id', 'name', 'from', 'to', 'lines', 'rejected', ...rare.map((key) => RARE_COUNTS[key])]
  const rows = logs.map((log) => [
    ...[log.id, log.name, log.firstDay ?? '-', log.lastDay ?? '-'],
    ...[log.lines, log.rejected, ...rare.map((key) => log[key])].map(formatCount),
  ])
  return [formatTable(rows, { header, right: [4, 5, 6, 7, 8] }), ...removed].join('\n\n')
}
