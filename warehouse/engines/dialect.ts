/** All that differs between the engines' SQL. Arguments and results are SQL, except where they are called `value`. */
export interface Dialect {
  /** A user's text as a literal. */
  text(value: string): string
  /** A user's name for a table or column. */
  name(value: string): string
  /** Whether a pattern occurs anywhere in the subject. Keep to syntax that RE2 and Java share. */
  matches(subject: string, patternValue: string): string
  /** A group of the pattern's first match, or the empty text. */
  extract(subject: string, patternValue: string, group?: number): string
  replaceAll(subject: string, patternValue: string, replacementValue: string): string
  /** A hash from 0 to `limit` - 1. It differs between engines, so never store it. */
  bucket(subject: string, limit: number): string
  /** Integer division. */
  divide(dividend: string, divisor: number): string
  /** A row for each part of the subject between one-character separators. It must be a whole item of a SELECT. */
  explode(subject: string, separatorValue: string): string
  /** Trims spaces, including Unicode's. */
  trim(subject: string): string
  /** The last clause of a query whose rows will be looked up by ranges of a column. */
  clusteredBy(column: string): string
  /** A number that no other row of the statement has. */
  readonly uniqueNumber: string
}

const text = (value: string) =>
  value.includes('\0')
    ? `(${value.split('\0').map(quoted).join(' || chr(0) || ')})` // The statement would end at a bare NUL.
    : quoted(value)
const quoted = (value: string) => `'${value.replaceAll("'", "''")}'`

export const DUCKDB: Dialect = {
  text,
  name: (value) => `"${value.replaceAll('"', '""')}"`,
  matches: (subject, pattern) => `regexp_matches(${subject}, ${text(pattern)})`,
  extract: (subject, pattern, group = 1) => `regexp_extract(${subject}, ${text(pattern)}, ${group})`,
  replaceAll: (subject, pattern, replacement) =>
    `regexp_replace(${subject}, ${text(pattern)}, ${text(replacement.replaceAll('\\', '\\\\'))}, 'g')`,
  bucket: (subject, limit) => `hash(${subject}) % ${limit}`,
  divide: (dividend, divisor) => `(${dividend} // ${divisor})`,
  explode: (subject, separator) => `unnest(string_split(${subject}, ${text(separator)}))`,
  trim: (subject) => `trim(${subject})`,
  clusteredBy: (column) => `ORDER BY ${column}`,
  uniqueNumber: 'row_number() OVER ()',
}

/** `subject IN (…)` for a user's list of texts, which may be empty. */
export const isOneOf = (dialect: Dialect, subject: string, values: readonly string[]): string =>
  values.length > 0 ? `${subject} IN (${values.map(dialect.text).join(', ')})` : 'false'

/** The number of a group's rows that meet a condition. */
export const countOf = (condition: string): string => `count(CASE WHEN ${condition} THEN 1 END)`
