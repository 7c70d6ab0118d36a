import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import { partitionOf } from '../schema/partition.js'
import { ODS_TABLES, type TableDefinition } from '../schema/tables.js'
import type { Store } from './store.js'

export interface StoredFile {
  /** From the data folder, such as `warehouse/weblog_origin/dt=20181101/part-000007-1a2b3c4d-0.parquet`. */
  readonly path: string
  readonly rows: number
  readonly bytes: number
}

export interface StoredTable extends TableDefinition {
  readonly files: readonly StoredFile[]
}

/** The committed state of the warehouse. Our readers go by this, never by a listing. */
export interface Manifest {
  readonly formatVersion: number
  /** How many commits there have been. */
  readonly commit: number
  readonly tables: Readonly<Record<string, StoredTable>>
  /** What writers keep beside their tables, under a key each, so that it commits with them. */
  readonly notes: Readonly<Record<string, unknown>>
}

export const MANIFEST = 'state/manifest.json'

export async function readManifest(store: Store): Promise<Manifest> {
  const text = await store.read(MANIFEST)
  if (text === undefined) return { formatVersion: FORMAT_VERSION, commit: 0, tables: {}, notes: {} }
  return parseVersioned<Manifest>(text, store.locate(MANIFEST))
}

/** The stored tables, and the ODS tables even before their first row. */
export function tablesOf(manifest: Manifest): Map<string, StoredTable> {
  const empty = ODS_TABLES.map((table): [string, StoredTable] => [table.name, { ...table, files: [] }])
  return new Map([...empty, ...Object.entries(manifest.tables)])
}

/** The `dt` of a file of a table, if the table has one. */
export const dayOf = (table: TableDefinition, file: { readonly path: string }): string =>
  partitionOf(file.path, table.partitionBy)[table.partitionBy.indexOf('dt')] ?? ''

export const rowsIn = (files: readonly { readonly rows: number }[]): number =>
  files.reduce((sum, { rows }) => sum + rows, 0)
