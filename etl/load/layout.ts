import { MillraceError } from '../../common/errors.js'
import { splitRecord } from '../../connectors/files/delimited.js'
import { findField, type LoadSpec, matchColumns } from './spec.js'

/** How the lines of a delimited file map to a table. */
export interface ColumnLayout {
  readonly separator: string
  /** The header line and its number, if there is one. */
  readonly header?: { readonly text: string; readonly line: number }
  /** For each field of the table, its index in a row, or -1. */
  readonly indexes: readonly number[]
  readonly minCells: number
  readonly maxCells: number
  /** The header names that match no field. */
  readonly unknown: readonly string[]
}

const LINES_ABOVE_HEADER = 20

/** These separators also occur in values, so rows must have exactly the expected number of fields. */
const COMMON_IN_TEXT = [',', '_']
const SEPARATORS = ['\x01', '\t', ';', ...COMMON_IN_TEXT]

/** Splits a row, which may be in square brackets. */
export function splitCells(text: string, separator: string): string[] {
  const row = text.includes('[') ? text.replace(/^[ \ufeff]*\[(.*)\] *$/s, '$1') : text
  if (!row.includes('"') || separator === '\x01' || separator === '_') return row.split(separator)
  const { fields, quoted } = splitRecord(row, separator, { lenient: true })
  // Hive never quotes. With tabs, a lone quoted field that needs no quotes is a phrase search, and keeps its quotes.
  const isPhrase = separator === '\t' && quoted.length === 1 && !/["\t\n,]/.test(fields[quoted[0] ?? 0] ?? '')
  return isPhrase ? row.split(separator) : fields
}

/** Detects the layout from a file's first lines. */
export function detectLayout(file: string, lines: readonly string[], spec: LoadSpec): ColumnLayout {
  for (const [index, text] of lines.slice(0, LINES_ABOVE_HEADER).entries()) {
    for (const separator of SEPARATORS) {
      const names = separator === '_' ? rejoin(splitCells(text, '_'), spec) : splitCells(text, separator)
      if (!isHeader(names, spec)) continue
      const minCells = names.findLastIndex((name) => name.trim() !== '') + 1
      const columns = matchColumns(`${file}:${index + 1}`, names, spec)
      return { separator, header: { text, line: index + 1 }, ...columns, minCells, maxCells: names.length }
    }
  }
  return layoutByWidth(file, lines, spec)
}

function isHeader(names: readonly string[], spec: LoadSpec): boolean {
  const fields = new Set(names.flatMap((name) => findField(name, spec) ?? []))
  const filled = names.filter((name) => name.trim() !== '').length
  return fields.size >= 2 && (fields.size * 2 >= filled || spec.required.every((field) => fields.has(field)))
}

/** Rejoins header names such as `session_id` that splitting at underscores broke apart. */
function rejoin(words: readonly string[], spec: LoadSpec): string[] {
  const names: string[] = []
  for (let start = 0; start < words.length; ) {
    const length = [3, 2].find((count) => findField(words.slice(start, start + count).join(''), spec)) ?? 1
    names.push(words.slice(start, start + length).join('_'))
    start += length
  }
  return names
}

/** Without a header, fields are in the table's order. Picks the separator that yields the expected number of them. */
function layoutByWidth(file: string, lines: readonly string[], { table, fields }: LoadSpec): ColumnLayout {
  const candidates = SEPARATORS.flatMap((separator) => {
    const rows = lines.map((text) => splitCells(text, separator)).filter((cells) => cells.some(Boolean))
    return [fields.length, fields.length - 1, fields.length + 1].map((width) => {
      const fitting = rows.filter((cells) => cells.length === width && !cells[fields.length])
      return { separator, width, rows: fitting.length }
    })
  })
  const [best, next] = candidates.sort((a, b) => b.rows - a.rows)
  if (!best || best.rows === 0) {
    throw new MillraceError(
      `${file} does not look like ${table.name}: it has no header, and no line has ${fields.length - 1} or ${fields.length} fields; expected ${fields.join(', ')}`,
    )
  }
  const { separator, width } = best
  const isStrict = COMMON_IN_TEXT.includes(separator)
  if (next?.rows === best.rows && (isStrict || (separator === ';' && next.separator !== ';'))) {
    const describe = (each: typeof best) => `${each.width} fields between ${JSON.stringify(each.separator)}`
    throw new MillraceError(
      `${file} is ambiguous: as many lines have ${describe(best)} as ${describe(next)}; add a header line`,
    )
  }
  const [minCells, maxCells] = isStrict ? [width, width] : [fields.length - 1, Math.max(width, fields.length)]
  return { separator, indexes: [...fields.keys()], minCells, maxCells, unknown: [] }
}
