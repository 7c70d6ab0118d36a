import { createRequire } from 'node:module'
import { printable, styled } from './terminal.js'

interface TableLayout {
  readonly header?: readonly string[] | undefined
  /** The zero-based indexes of right-aligned columns. */
  readonly right?: readonly number[]
  readonly maxCell?: number
  readonly indent?: string
}

/** Lays out rows in columns. Cells are escaped, so they may hold untrusted text. */
export function formatTable(rows: readonly (readonly string[])[], layout: TableLayout = {}): string {
  const { header, right = [], maxCell = Infinity, indent = '' } = layout
  const cells = (header ? [header, ...rows] : rows).map((row) => row.map((cell) => truncate(printable(cell), maxCell)))
  const widths: number[] = []
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, displayWidth(cell))
  }
  const lines = cells.map((row) => {
    const padded = row.map((cell, column) => {
      const gap = ' '.repeat((widths[column] ?? 0) - displayWidth(cell))
      return right.includes(column) ? gap + cell : cell + gap
    })
    return (indent + padded.join('  ')).trimEnd()
  })
  if (!header) return lines.join('\n')
  const rule = indent + widths.map((width) => '─'.repeat(width)).join('  ')
  return [styled('bold', lines[0] ?? ''), styled('dim', rule), ...lines.slice(1)].join('\n')
}

/** An indented table under a title, as one paragraph, or none without rows. */
export const titledTable = (title: string, rows: readonly (readonly string[])[], layout: TableLayout): string[] =>
  rows.length > 0 ? [`${styled('bold', title)}\n${formatTable(rows, { ...layout, indent: '  ' })}`] : []

export function truncate(text: string, limit: number): string {
  return text.length <= limit ? text : `${text.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, '')}…`
}

/** Measures terminal columns. ASCII, bars and rules skip the Unicode width tables, which are slow to load. */
export function displayWidth(text: string): number {
  if (/^[ -~\u2026\u2500-\u259f]*$/.test(text)) return text.length
  const stringWidth: typeof import('string-width') = createRequire(import.meta.url)('string-width')
  return stringWidth.default(text)
}
