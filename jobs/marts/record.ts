import { createHash } from 'node:crypto'
import { suggest, UsageError } from '../../common/errors.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import { ACTIONS, SET_ASIDE, USERS } from '../../etl/load/tables.js'
import { dayOf, MANIFEST, type Manifest, tablesOf } from '../../warehouse/storage/manifest.js'
import { textOf } from '../sql-tokens.js'
import type { Mart } from './mart.js'
import type { FoundSource } from './sources.js'

export const NOTE = 'marts'

/** These are `load`'s even before their first row. */
const LOADED = [ACTIONS.name, USERS.name, SET_ASIDE.name]

/** What builds keep in the manifest. */
export interface MartRecord {
  readonly formatVersion: number
  /** The mart that made each table. */
  readonly owners: Readonly<Record<string, string>>
  /** For each incremental mart, a digest of what each day was last built from. */
  readonly days: Readonly<Record<string, Readonly<Record<string, string>>>>
}

export function recordOf({ notes }: Manifest): MartRecord {
  if (notes[NOTE] === undefined) return { formatVersion: FORMAT_VERSION, owners: {}, days: {} }
  return parseVersioned<MartRecord>(JSON.stringify(notes[NOTE]), MANIFEST)
}

/** Checks that the mart reads only tables that exist, and writes only its own. */
export function checkNames(mart: Mart, manifest: Manifest, { mayTakeOver }: { mayTakeOver: boolean }): void {
  const stored = tablesOf(manifest)
  const owners = new Map(Object.entries(recordOf(manifest).owners))
  for (const { name, place } of mart.sources) {
    if (stored.has(name)) throw new UsageError(`${place}: the warehouse has a table ${name}; rename the source`)
  }
  for (const { name, file, reads } of mart.tables) {
    const owner = owners.get(name)
    if ((stored.has(name) && owner === undefined) || LOADED.includes(name)) {
      throw new UsageError(`${file}: ${name} is a table that etl or load writes; rename the file`)
    }
    if (owner !== undefined && owner !== mart.name && !mayTakeOver) {
      throw new UsageError(
        `${file}: ${name} belongs to the mart ${owner}; rename the file, or set name: ${owner} in ${mart.settingsFile} if this is that mart`,
      )
    }
    const missing = reads.find((read) => mart.storedInputs.includes(read.name) && !stored.has(read.name))
    if (missing) {
      const known = new Set([...mart.tables.map((each) => each.name), ...mart.sourceNames, ...stored.keys()])
      known.delete(name)
      throw new UsageError(
        `${file}:${missing.line}: there is no table or source ${missing.name}; ${suggest(missing.name, [...known])}`,
      )
    }
  }
}

/** A digest, for each day that the inputs have, of all that the day's rows depend on. Stored files never change. */
export function dayDigests(mart: Mart, manifest: Manifest, sources: readonly FoundSource[]): Map<string, string> {
  const inputs = [...tablesOf(manifest).values()].filter(({ name }) => mart.storedInputs.includes(name))
  if (!inputs.some(({ partitionBy }) => partitionBy.includes('dt'))) {
    throw new UsageError(
      `${mart.settingsFile}: an incremental mart must read a warehouse table that has days; take incremental out`,
    )
  }
  const filesByDay = new Map<string, string[]>()
  for (const table of inputs) {
    for (const file of table.files) {
      const day = dayOf(table, file)
      filesByDay.get(day)?.push(file.path) ?? filesByDay.set(day, [file.path])
    }
  }
  const everyDay = digest([
    mart.tables.map(({ name, query, partitionBy }) => [name, textOf(query), partitionBy]),
    [...mart.masks].map(([name, { columns }]) => [name, columns]),
    sources.map((source) => ({ ...source, place: undefined })),
    filesByDay.get(''),
  ])
  filesByDay.delete('')
  return new Map([...filesByDay].map(([day, files]) => [day, digest([everyDay, files.sort()])]))
}

const digest = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16)
