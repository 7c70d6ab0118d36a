import { createHash } from 'node:crypto'
import { groupBy } from '../../common/collections.js'
import { suggest, UsageError } from '../../common/errors.js'
import { FORMAT_VERSION, MANIFEST, parseVersioned } from '../../config/data-folder.js'
import { ACTIONS, SET_ASIDE, USERS } from '../../etl/load/tables.js'
import { dayOf, type Manifest, tablesOf } from '../../warehouse/storage/manifest.js'
import { joinTokens } from '../sql-tokens.js'
import type { Mart } from './mart.js'
import type { ResolvedSource } from './sources.js'

export const MARTS_NOTE = 'marts'

/** Reserved for `load`, even before they exist. */
const LOAD_TABLES = [ACTIONS.name, USERS.name, SET_ASIDE.name]

/** Stored in the manifest, under `MARTS_NOTE`. */
export interface MartState {
  readonly formatVersion: number
  /** The owning mart's name, by table. */
  readonly owners: Readonly<Record<string, string>>
  /** By mart, the warehouse tables that it has read. Absent for a mart that an earlier release built. */
  readonly inputs?: Readonly<Record<string, readonly string[]>>
  /** By incremental mart and day, the digest of the inputs at the last build. */
  readonly days: Readonly<Record<string, Readonly<Record<string, string>>>>
}

export function readMartState({ notes }: Manifest): MartState {
  if (notes[MARTS_NOTE] === undefined) return { formatVersion: FORMAT_VERSION, owners: {}, days: {} }
  return parseVersioned<MartState>(JSON.stringify(notes[MARTS_NOTE]), MANIFEST)
}

/** The marts whose tables may have been made from lines of these days, directly or through another mart. */
export function martsHolding(manifest: Manifest, days: readonly string[]): { mart: string; tables: string[] }[] {
  const { owners, inputs = {} } = readMartState(manifest)
  const readsLines = (mart: string, seen: readonly string[] = []): boolean =>
    !seen.includes(mart) &&
    (inputs[mart]?.some((table) =>
      owners[table] ? readsLines(owners[table], [...seen, mart]) : !LOAD_TABLES.includes(table),
    ) ??
      true)
  // A day's rows may sum up earlier days, so only the days before the first are ruled out.
  const first = days.toSorted()[0]
  const tables = Object.values(manifest.tables).filter((table) => {
    const owner = owners[table.name]
    return owner && first && readsLines(owner) && table.files.some((file) => (dayOf(table, file) || first) >= first)
  })
  return [...groupBy(tables, ({ name }) => owners[name] ?? '')].map(([mart, own]) => ({
    mart,
    tables: own.map(({ name }) => name).sort(),
  }))
}

/** Checks that the mart reads only tables that exist, and writes only its own. */
export function checkTableNames(mart: Mart, manifest: Manifest, { mayTakeOver }: { mayTakeOver: boolean }): void {
  const stored = tablesOf(manifest)
  const owners = new Map(Object.entries(readMartState(manifest).owners))
  for (const { name, origin } of mart.sources) {
    if (stored.has(name)) throw new UsageError(`${origin}: the warehouse has a table ${name}; rename the source`)
  }
  for (const { name, file, reads } of mart.tables) {
    const owner = owners.get(name)
    if ((stored.has(name) && owner === undefined) || LOAD_TABLES.includes(name)) {
      throw new UsageError(`${file}: ${name} is a table that etl or load writes; rename the file`)
    }
    if (owner !== undefined && owner !== mart.name && !mayTakeOver) {
      throw new UsageError(
        `${file}: ${name} belongs to the mart ${owner}; rename the file, or set name: ${owner} in ${mart.configFile} if this is that mart`,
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

/**
 * Digests, for each input day, everything that its rows depend on. Table files are immutable, so their paths suffice.
 * The digests are stored: changing what goes into them rebuilds every day of every incremental mart.
 */
export function dayDigests(mart: Mart, manifest: Manifest, sources: readonly ResolvedSource[]): Map<string, string> {
  const inputs = [...tablesOf(manifest).values()].filter(({ name }) => mart.storedInputs.includes(name))
  if (!inputs.some(({ partitionBy }) => partitionBy.includes('dt'))) {
    throw new UsageError(
      `${mart.configFile}: an incremental mart must read a warehouse table that has days; take incremental out`,
    )
  }
  const filesByDay = new Map<string, string[]>()
  for (const table of inputs) {
    for (const file of table.files) {
      const day = dayOf(table, file)
      filesByDay.get(day)?.push(file.path) ?? filesByDay.set(day, [file.path])
    }
  }
  const common = digest([
    mart.tables.map(({ name, query, partitionBy }) => [name, joinTokens(query), partitionBy]),
    [...mart.masks].map(([name, { columns }]) => [name, columns]),
    sources.map((source) => ({ ...source, origin: undefined })),
    filesByDay.get(''),
  ])
  filesByDay.delete('')
  return new Map([...filesByDay].map(([day, files]) => [day, digest([common, files.sort()])]))
}

const digest = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16)
