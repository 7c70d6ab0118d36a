import { MillraceError } from '../../common/errors.js'
import type { Column, TableDefinition } from '../schema/tables.js'
import type { Capabilities } from './capabilities.js'
import type { Derivation } from './derivation.js'
import type { Dialect } from './dialect.js'

/** A Parquet file that an engine can read. */
export interface LocatedFile {
  /** An absolute path, or a URL such as `hdfs://…`. */
  readonly location: string
  /** The values of the table's `partitionBy` columns, in their order. */
  readonly partition: readonly string[]
  /** Columns of the table that the file does not have. They read as their defaults. */
  readonly missingColumns?: readonly string[]
}

export interface WrittenFile extends LocatedFile {
  readonly rows: number
  readonly bytes: number
}

export interface WriteOptions {
  /** A folder that does not exist yet. */
  readonly folder: string
  /** The one partition that all rows belong to, where the caller knows it: that is faster. */
  readonly partition?: readonly string[] | undefined
  /** An estimate of the rows. Give it only for a query that can be evaluated more than once. */
  readonly rows?: number | undefined
  /** The query is slow, so an engine that would evaluate it for each partition should store its result first. */
  readonly isExpensive?: boolean
}

export interface PartitionTarget {
  readonly folder: string
  readonly partition: readonly string[]
}

/** UTF-8 files of records, gzipped if their names end in `.gz`. */
export interface TextFiles {
  readonly format: 'jsonl' | 'csv'
  readonly locations: readonly string[]
  /** The top-level keys to take from JSON lines, or names for all of a CSV record's fields. */
  readonly columns: readonly string[]
  readonly delimiter: string
  readonly header: boolean
}

/** A file holds a record that cannot be read. The record is never quoted, since it may hold values that are to be masked. */
export class MalformedText extends MillraceError {
  constructor(readonly location: string) {
    super(`${location} holds a record that cannot be read`)
  }
}

/** Runs SQL steps. A view or table lasts until the engine closes, or until its name is used again. */
export interface Engine {
  readonly capabilities: Capabilities
  readonly dialect: Dialect

  /** A small result, such as counts. Whole numbers and decimals come back as numbers. */
  rows<Row>(select: string): Promise<Row[]>
  /** A query's columns, without running it. Types have the names that both engines take, where there is one. */
  describe(select: string): Promise<Column[]>
  /** Creates a temporary view. */
  view(name: string, select: string): Promise<void>
  /** Creates a temporary table from a query. */
  table(name: string, select: string): Promise<void>
  /**
   * Like `table`, for a query that can be computed in independent parts. The embedded engine calls `select` for each part,
   * to bound its memory. A distributed one calls it once, with no argument.
   */
  tableInParts(name: string, parts: number, select: (part?: number) => string): Promise<void>
  /** Frees what `table` computed. */
  drop(name: string): Promise<void>

  /**
   * Creates a view of some files of a table, which may be none. It has the table's columns, then its partition columns.
   * With `firstFile`, the files are numbered from there, in order, and two more columns follow: `file_no`, and `row_id`,
   * which is `file_no * 2^32` plus the row's index in its file.
   */
  scan(name: string, table: TableDefinition, files: readonly LocatedFile[], firstFile?: number): Promise<void>
  /** Checks every record, failing with `MalformedText`, and creates a view of them in which all columns are text. */
  scanText(name: string, files: TextFiles): Promise<void>
  /** Writes a query that has the table's columns, partition columns too, as Snappy Parquet. No file is empty. */
  write(table: TableDefinition, select: string, options: WriteOptions): Promise<WrittenFile[]>

  /** Prepares for users' queries, which may call Hive's functions and expect UTC. */
  enableHiveCompatibility(): Promise<void>
  close(): Promise<void>

  // Optional capabilities. Each only saves time, so callers can go without.

  /** Writes a derivation to one partition, copying its unchanged columns from `derivation.sources` undecoded. */
  copyColumns?(table: TableDefinition, derivation: Derivation, target: PartitionTarget): Promise<WrittenFile[]>
  /** Opens a second connection that shares this one's memory and names, and can run at the same time. */
  connect?(): Promise<Engine>
  /** Cancels the statement that is running. */
  interrupt?(): void
}

export const ROW_ID_STRIDE = 2 ** 32
