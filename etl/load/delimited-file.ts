import { type ColumnLayout, detectLayout, splitCells } from './layout.js'
import type { FileRecord, LoadSpec, RecordFile } from './spec.js'
import { type LineSource, MAX_LINE } from './text-lines.js'

const NAMES: Record<string, string> = { '\x01': '\\x01', '\t': 'tab', ',': 'comma', ';': 'semicolon', _: 'underscore' }

/** A quoted field may span this many lines. */
const MAX_ROW_LINES = 20

export function delimitedFile(file: string, head: readonly string[], lines: LineSource, spec: LoadSpec): RecordFile {
  const layout = detectLayout(file, head, spec)
  return {
    format: `${NAMES[layout.separator]}-separated${layout.header ? ' with a header' : ''}`,
    unknown: new Set(layout.unknown),
    async *batches() {
      let waiting: string[] = []
      let line = 1
      function take(linesToKeep: number): FileRecord[] {
        const records: FileRecord[] = []
        let at = 0
        while (at < waiting.length - linesToKeep) {
          const span = countRowLines(waiting, at, layout)
          const record = toRecord(waiting.slice(at, at + span).join('\n'), line + at, layout)
          if (record) records.push(record)
          at += span
        }
        waiting = waiting.slice(at)
        line += at
        return records
      }
      for await (const batch of lines()) {
        waiting = waiting.concat(batch)
        yield take(MAX_ROW_LINES)
      }
      yield take(0)
    },
  }
}

const hasOpenQuote = (text: string) => text.includes('"') && text.split('"').length % 2 === 0

const fits = ({ length }: readonly string[], layout: ColumnLayout) =>
  length >= layout.minCells && length <= layout.maxCells

/**
 * Counts the lines of the row at `start`. A line that is a valid row by itself is never joined to the one before, so an
 * unmatched quote cannot swallow other rows.
 */
function countRowLines(lines: readonly string[], start: number, layout: ColumnLayout): number {
  const isRow = (text: string) => text.length > MAX_LINE || fits(splitCells(text, layout.separator), layout)
  let text = lines[start] ?? ''
  if (!hasOpenQuote(text)) return 1
  for (const [index, next] of lines.slice(start + 1, start + MAX_ROW_LINES).entries()) {
    if (isRow(next)) break
    text += `\n${next}`
    if (!hasOpenQuote(text)) return isRow(text) ? index + 2 : 1
  }
  return 1
}

function toRecord(text: string, line: number, layout: ColumnLayout): FileRecord | undefined {
  const { header, separator, indexes, maxCells } = layout
  if (text.length > MAX_LINE) return { line, text, error: `it is longer than ${MAX_LINE} characters` }
  const cells = splitCells(text, separator)
  const isFilled = (cell: string) => cell.trim() !== '' && cell !== '\x1a'
  const isTitle = header !== undefined && line < header.line && cells.filter(isFilled).length < 3
  // Concatenated files repeat their header.
  if (isTitle || !cells.some(isFilled) || text.replace(/^\ufeff/, '') === header?.text) return undefined
  if (fits(cells, layout)) return { line, text, cells: indexes.map((index) => cells[index]) }
  const hint = cells.length > maxCells && separator === ',' ? '; a field that holds commas needs quotes' : ''
  return { line, text, error: `it has ${cells.length} field${cells.length === 1 ? '' : 's'}, not ${maxCells}${hint}` }
}
