import { sumBy } from '../../common/collections.js'
import { MillraceError } from '../../common/errors.js'
import { FORMAT_VERSION, MANIFEST, parseVersioned } from '../../config/data-folder.js'
import { partitionOf } from '../schema/partition.js'
import { ETL_TABLES, isSummary } from '../schema/summary-tables.js'
import { ORIGIN, type TableDefinition } from '../schema/tables.js'
import type { Store } from './store.js'

export interface StoredFile {
  /** Relative to the data folder, such as `warehouse/weblog_origin/dt=20181101/part-000007-1a2b3c4d-0.parquet`. */
  readonly path: string
  readonly rows: number
  readonly bytes: number
  /** The table's columns that were added after the file was written. */
  readonly missingColumns?: readonly string[]
}

export interface StoredTable extends TableDefinition {
  readonly files: readonly StoredFile[]
}

/** The committed state of the warehouse. millrace's readers use this, never a listing of the folders. */
export interface Manifest {
  readonly formatVersion: number
  /** How many commits there have been. */
  readonly commit: number
  readonly tables: Readonly<Record<string, StoredTable>>
  /** Each writer's own state, under its own key, committed together with its tables. */
  readonly notes: Readonly<Record<string, unknown>>
}

export async function readManifest(store: Store): Promise<Manifest> {
  const text = await store.read(MANIFEST)
  if (text === undefined) return { formatVersion: FORMAT_VERSION, commit: 0, tables: {}, notes: {} }
  return parseVersioned<Manifest>(text, store.locate(MANIFEST))
}

export const isMigrated = (manifest: Manifest): boolean => manifest.formatVersion === FORMAT_VERSION

export const MIGRATION_HINT = 'To migrate it, run millrace etl as a user who may write there'

/** The error for something that an unmigrated warehouse cannot do. */
export const unmigratedError = ({ formatVersion }: Manifest, problem: string, cause?: unknown): MillraceError =>
  new MillraceError(
    `${problem}: the warehouse has format version ${formatVersion}, and this millrace uses ${FORMAT_VERSION}. ${MIGRATION_HINT}`,
    { cause },
  )

/** The stored tables, and those of `etl` even before their first row. */
export function tablesOf(manifest: Manifest): Map<string, StoredTable> {
  // A table that a migration has yet to fill must not be shown as empty.
  const hasUnfilled = !isMigrated(manifest) && ORIGIN.name in manifest.tables
  const declared = ETL_TABLES.filter(({ name }) => !hasUnfilled || name in manifest.tables)
  const empty = declared.map((table): [string, StoredTable] => [table.name, { ...table, files: [] }])
  return new Map([...empty, ...Object.entries(manifest.tables)])
}

/** The tables that users may rely on: all but the summaries. */
export const userTables = (manifest: Manifest): StoredTable[] =>
  [...tablesOf(manifest).values()].filter((table) => !isSummary(table))

/** The `dt` of a file of a table, if the table has one. */
export const dayOf = (table: TableDefinition, file: { readonly path: string }): string =>
  partitionOf(file.path, table.partitionBy)[table.partitionBy.indexOf('dt')] ?? ''

export const rowsIn = (files: readonly { readonly rows: number }[]): number => sumBy(files, ({ rows }) => rows)

/** The files that a glob finds in a table's folder, whether or not the manifest lists them. */
export const filesOnDisk = async (store: Store, { name }: TableDefinition): Promise<string[]> =>
  (await store.list(`warehouse/${name}`))
    .filter((file) => file.endsWith('.parquet'))
    .map((file) => `warehouse/${name}/${file}`)
