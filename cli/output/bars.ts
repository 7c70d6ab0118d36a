import { titledTable } from './table.js'
import { styled } from './terminal.js'

const BAR_WIDTH = 24
const EIGHTHS = ' ▏▎▍▌▋▊▉'
const MAX_LABEL = 48

export const percent = (share: number): string => `${(share * 100).toFixed(1)}%`

/** Formats a duration as `1:05` or `2:01:05`. */
export function clockTime(seconds: number): string {
  const whole = Math.round(seconds)
  const two = (part: number) => String(Math.floor(part) % 60).padStart(2, '0')
  return whole < 3600
    ? `${Math.floor(whole / 60)}:${two(whole)}`
    : `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`
}

function bar(share: number): string {
  const eighths = share > 0 ? Math.max(1, Math.round(share * BAR_WIDTH * 8)) : 0
  return ('█'.repeat(eighths >> 3) + EIGHTHS[eighths % 8]).trimEnd()
}

interface BarRow {
  /** A label, then numbers. */
  readonly cells: readonly string[]
  readonly value: number
}

/** Formats a titled table with a bar per row, as one paragraph, or none without rows. `full` is a full bar's value. */
export function barChart(
  title: string,
  rows: readonly BarRow[],
  { header, full }: { header?: string[]; full?: number } = {},
): string[] {
  const longest = full ?? rows.reduce((most, { value }) => Math.max(most, value), 0)
  const cells = rows.map((row) => [...row.cells, bar(row.value / longest)])
  const right = [...(rows[0]?.cells.keys() ?? [])].slice(1)
  const tables = titledTable(title, cells, { maxCell: MAX_LABEL, right, header: header && [...header, ''] })
  return tables.map((table) => table.replace(/[█-▏]+$/gm, (blocks) => styled('cyan', blocks)))
}
