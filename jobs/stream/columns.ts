/** The JavaScript type of each column type. */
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
  /** Any value that `JSON.stringify` accepts, within the limit of `text`. */
  json: unknown
}

/** Columns by name, with their types. */
export type StreamColumns = Readonly<Record<string, keyof StreamValues>>

/** The primary key columns. Strings are compared exactly. */
export type StreamKey = Readonly<Record<string, 'string' | 'integer' | 'time'>>

/** A row with the given columns. */
export type StreamRow<Columns extends StreamColumns> = { readonly [Name in keyof Columns]: StreamValues[Columns[Name]] }

/** A validated value. JSON is serialized; a time is still in milliseconds. */
export type StoredValue = string | number

const MAX_STRING = 255
const MAX_TEXT = 1_000_000
const YEAR_9000 = Date.UTC(9000, 0)

/** MySQL cannot store a lone surrogate. */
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

/** Validates a value, so that one that MySQL would reject fails its own record and not the whole batch. */
export function toStoredValue(name: string, type: keyof StreamValues, value: unknown): StoredValue {
  const stored = type === 'json' ? JSON.stringify(value) : value
  if (CHECKS[type][0](stored)) return stored as StoredValue
  const [, expected] = CHECKS[type]
  const shown =
    typeof stored === 'string' ? JSON.stringify(stored.slice(0, 40)) + (stored.length > 40 ? '…' : '') : stored
  throw new TypeError(`${name} must be ${expected}, not ${String(shown)}`)
}

export type ColumnList = readonly (readonly [name: string, type: keyof StreamValues])[]

export const toStoredValues = (columns: ColumnList, row: Readonly<Record<string, unknown>>): StoredValue[] =>
  columns.map(([name, type]) => toStoredValue(name, type, row[name]))

export function toRow(columns: ColumnList, values: readonly StoredValue[]): Record<string, unknown> {
  const row: Record<string, unknown> = {}
  columns.forEach(([name, type], at) => {
    row[name] = type === 'json' ? JSON.parse(String(values[at])) : values[at]
  })
  return row
}

export const toDatetime = (ms: number): string => new Date(ms).toISOString().slice(0, -1).replace('T', ' ')

export const fromDatetime = (text: string): number => Date.parse(`${text.replace(' ', 'T')}Z`)
