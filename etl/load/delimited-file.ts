import { hasOpenQuote, splitCells } from './cells.js'
import { detectLayout, type Layout } from './layout.js'
import type { FileRecord, RecordFile, Shape } from './shape.js'
import { MAX_LINE } from './text-lines.js'

const NAMES: Record<string, string> = { '\x01': '\\x01', '\t': 'tab', ',': 'comma', ';': 'semicolon', _: 'underscore' }

/** A quoted field may run over this many lines. */
const MOST_LINES = 20

export function delimitedFile(
  file: string,
  head: readonly string[],
  lines: () => AsyncIterable<string[]>,
  shape: Shape,
): RecordFile {
  const layout = detectLayout(file, head, shape)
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
          const span = spanOf(waiting, at, layout)
          const record = recordOf(waiting.slice(at, at + span).join('\n'), line + at, layout)
          if (record) records.push(record)
          at += span
        }
        waiting = waiting.slice(at)
        line += at
        return records
      }
      for await (const batch of lines()) {
        waiting = waiting.concat(batch)
        yield take(MOST_LINES)
      }
      yield take(0)
    },
  }
}

const fits = ({ length }: readonly string[], layout: Layout) =>
  length >= layout.fewestCells && length <= layout.mostCells

/** The lines of the row that starts here. Lines are joined only where none is a row alone, so a stray quote eats none. */
function spanOf(lines: readonly string[], start: number, layout: Layout): number {
  const isRow = (text: string) => text.length > MAX_LINE || fits(splitCells(text, layout.separator), layout)
  let text = lines[start] ?? ''
  if (!hasOpenQuote(text)) return 1
  for (const [index, next] of lines.slice(start + 1, start + MOST_LINES).entries()) {
    if (isRow(next)) break
    text += `\n${next}`
    if (!hasOpenQuote(text)) return isRow(text) ? index + 2 : 1
  }
  return 1
}

function recordOf(text: string, line: number, layout: Layout): FileRecord | undefined {
  const { header, separator, places, mostCells } = layout
  if (text.length > MAX_LINE) return { line, text, fault: `it is longer than ${MAX_LINE} characters` }
  const cells = splitCells(text, separator)
  const isFilled = (cell: string) => cell.trim() !== '' && cell !== '\x1a'
  const isTitle = header !== undefined && line < header.line && cells.filter(isFilled).length < 3
  // Files that were joined end to end repeat their header.
  if (isTitle || !cells.some(isFilled) || text.replace(/^\ufeff/, '') === header?.text) return undefined
  if (fits(cells, layout)) return { line, text, cells: places.map((place) => cells[place]) }
  const advice = cells.length > mostCells && separator === ',' ? '; a field that holds commas needs quotes' : ''
  return {
    line,
    text,
    fault: `it has ${cells.length} field${cells.length === 1 ? '' : 's'}, not ${mostCells}${advice}`,
  }
}
