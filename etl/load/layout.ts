import { MillraceError } from '../../common/errors.js'
import { COMMON_IN_TEXT, SEPARATORS, splitCells } from './cells.js'
import { fieldNamed, matchColumns, type Shape } from './shape.js'

/** How the lines of a text file hold a table. */
export interface Layout {
  readonly separator: string
  /** The header as written, and its line, if there is one. */
  readonly header?: { readonly text: string; readonly line: number }
  /** For each of the table's fields, its place in a row, or -1. */
  readonly places: readonly number[]
  readonly fewestCells: number
  readonly mostCells: number
  /** The header's names that are no field of the table. */
  readonly unknown: readonly string[]
}

const LINES_ABOVE_HEADER = 20

/** Works out the layout from a file's first lines. */
export function detectLayout(file: string, lines: readonly string[], shape: Shape): Layout {
  for (const [index, text] of lines.slice(0, LINES_ABOVE_HEADER).entries()) {
    for (const separator of SEPARATORS) {
      const names = separator === '_' ? rejoin(splitCells(text, '_'), shape) : splitCells(text, separator)
      if (!isHeader(names, shape)) continue
      const fewestCells = names.findLastIndex((name) => name.trim() !== '') + 1
      const columns = matchColumns(`${file}:${index + 1}`, names, shape)
      return { separator, header: { text, line: index + 1 }, ...columns, fewestCells, mostCells: names.length }
    }
  }
  return layoutByWidth(file, lines, shape)
}

function isHeader(names: readonly string[], shape: Shape): boolean {
  const fields = new Set(names.flatMap((name) => fieldNamed(name, shape) ?? []))
  const filled = names.filter((name) => name.trim() !== '').length
  return fields.size >= 2 && (fields.size * 2 >= filled || shape.required.every((field) => fields.has(field)))
}

/** Between underscores, the names' own underscores have split them too. */
function rejoin(words: readonly string[], shape: Shape): string[] {
  const names: string[] = []
  for (let start = 0; start < words.length; ) {
    const length = [3, 2].find((count) => fieldNamed(words.slice(start, start + count).join(''), shape)) ?? 1
    names.push(words.slice(start, start + length).join('_'))
    start += length
  }
  return names
}

/** With no header, the fields are in the table's order, and the separator is the one that gives that many. */
function layoutByWidth(file: string, lines: readonly string[], { table, fields }: Shape): Layout {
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
    const reading = (each: typeof best) => `${each.width} fields between ${JSON.stringify(each.separator)}`
    throw new MillraceError(
      `${file} is ambiguous: as many lines have ${reading(best)} as ${reading(next)}; add a header line`,
    )
  }
  const [fewestCells, mostCells] = isStrict ? [width, width] : [fields.length - 1, Math.max(width, fields.length)]
  return { separator, places: [...fields.keys()], fewestCells, mostCells, unknown: [] }
}
