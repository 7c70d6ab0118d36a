/** What a column of each type holds in a job. */
export interface StreamValues {
  /** At most 255 characters: VARCHAR(255). */
  string: string
  /** At most 1,000,000 characters: MEDIUMTEXT. */
  text: string
  /** A safe integer: BIGINT. */
  integer: number
  /** A finite number: DOUBLE. */
  number: number
  /** Milliseconds since 1970: DATETIME(3), in UTC. */
  time: number
  /** Whatever survives `JSON.stringify`, within the limit of `text`. */
  json: unknown
}

/** Columns by name, with their types. */
export type StreamColumns = Readonly<Record<string, keyof StreamValues>>

/** The columns that tell a table's rows apart. Strings are compared exactly. */
export type StreamKey = Readonly<Record<string, 'string' | 'integer' | 'time'>>

/** A row of some columns. */
export type StreamRow<Columns extends StreamColumns> = { readonly [Name in keyof Columns]: StreamValues[Columns[Name]] }

/** A value as it is stored: JSON is text, and a time is still milliseconds. */
export type Cell = string | number

const MAX_STRING = 255
const MAX_TEXT = 1_000_000
const YEAR_9000 = Date.UTC(9000, 0)

/** MySQL cannot store half of a surrogate pair. */
const isText = (value: unknown, limit: number) =>
  typeof value === 'string' && (value.length <= limit || [...value].length <= limit) && !/\p{Cs}/u.test(value)

const CHECKS: Record<keyof StreamValues, [fits: (value: unknown) => boolean, expected: string]> = {
  string: [(value) => isText(value, MAX_STRING), `a text of at most ${MAX_STRING} characters`],
  text: [(value) => isText(value, MAX_TEXT), `a text of at most ${MAX_TEXT} characters`],
  json: [(value) => isText(value, MAX_TEXT), `JSON of at most ${MAX_TEXT} characters`],
  integer: [Number.isSafeInteger, 'a whole number'],
  number: [Number.isFinite, 'a number'],
  time: [
    (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) < YEAR_9000,
    'a time in whole milliseconds since 1970',
  ],
}

export const COLUMN_TYPES = Object.keys(CHECKS) as (keyof StreamValues)[]

/** Checks a value, so that one which MySQL would refuse fails its own record and not the whole batch. */
export function toCell(name: string, type: keyof StreamValues, value: unknown): Cell {
  const cell = type === 'json' ? JSON.stringify(value) : value
  if (CHECKS[type][0](cell)) return cell as Cell
  const [, expected] = CHECKS[type]
  const shown = typeof cell === 'string' ? JSON.stringify(cell.slice(0, 40)) + (cell.length > 40 ? '…' : '') : cell
  throw new TypeError(`${name} must be ${expected}, not ${String(shown)}`)
}

export type ColumnList = readonly (readonly [name: string, type: keyof StreamValues])[]

export const toCells = (columns: ColumnList, row: Readonly<Record<string, unknown>>): Cell[] =>
  columns.map(([name, type]) => toCell(name, type, row[name]))

export function toRow(columns: ColumnList, cells: readonly Cell[]): Record<string, unknown> {
  const row: Record<string, unknown> = {}
  columns.forEach(([name, type], at) => {
    row[name] = type === 'json' ? JSON.parse(String(cells[at])) : cells[at]
  })
  return row
}

export const toDatetime = (ms: number): string => new Date(ms).toISOString().slice(0, -1).replace('T', ' ')

export const fromDatetime = (text: string): number => Date.parse(`${text.replace(' ', 'T')}Z`)
