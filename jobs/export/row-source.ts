import type { TargetColumn } from './target.js'

/** Rows as the `(…)` tuples of an INSERT. */
export interface TupleBatch {
  readonly tuples: readonly string[]
  /** Whether a value is a hex literal, `x'…'`, which LOAD DATA cannot read. */
  readonly hasHex?: boolean
  /** Names a row's file and position, for errors. */
  locate(index: number): string
}

export interface TupleFormat {
  readonly columns: readonly TargetColumn[]
  /** False in the SQL mode NO_BACKSLASH_ESCAPES. */
  readonly escapesBackslash: boolean
}

/** The rows to export. Each call restarts from the first row, so that an export can be retried. */
export type RowSource = (format: TupleFormat) => AsyncIterable<TupleBatch>
