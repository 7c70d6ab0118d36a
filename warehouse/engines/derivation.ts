/** Describes a table as a filtered copy of another relation, with some columns computed. No value may be NULL. */
export interface Derivation {
  /** The name of the relation. */
  readonly relation: string
  /** An upper bound on the number of rows. */
  readonly maxRows: number
  /** The local Parquet files that hold exactly the relation, if there are such. They only make writing faster. */
  readonly sources: readonly CopiedFile[] | undefined
  /** The FROM clause over the relation, or over the part of it with these `row_id`s. It must alias the relation as `p`. */
  from(relation: string, rowIds?: { first: number; last: number }): string
  /** SQL expressions, by column. */
  readonly computed: Readonly<Record<string, string>>
  /** A computed column is dictionary-encoded while its distinct values are under this share of the rows. */
  readonly distinctShare?: number
  /** Text values, by column. */
  readonly constants?: Readonly<Record<string, string>>
}

/** A file from which a derivation's unchanged columns are copied. */
export interface CopiedFile {
  readonly location: string
  /** Nothing is copied if a file is missing columns. */
  readonly missingColumns?: readonly string[]
  /** The `row_id` of its first row. */
  readonly firstRowId?: number
  /** What to add to some of its BIGINT columns. */
  readonly offsets?: Readonly<Record<string, number>>
}
