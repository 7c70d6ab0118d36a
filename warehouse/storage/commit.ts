import { posix as path } from 'node:path'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import { MANIFEST, parseVersioned } from '../../config/data-folder.js'
import type { LockedStore } from './locked-store.js'
import type { Manifest } from './manifest.js'

/** All that a commit will do. Once this is on disk the commit has happened, and any writer can finish it. */
export interface CommitJournal {
  readonly formatVersion: number
  readonly moves: readonly (readonly [from: string, to: string])[]
  /** Staged files that take the place of existing ones. They cannot be rolled back, so they follow the manifest. */
  readonly replacements?: CommitJournal['moves']
  readonly removals: readonly string[]
  readonly manifest: Manifest
}

/** Holds a folder of uncommitted files for each transaction. */
export const STAGING = 'state/staging'
export const JOURNAL = 'state/journal.json'

/** Publishes staged files and a new manifest, all or nothing. */
export async function commit(locked: LockedStore, journal: CommitJournal): Promise<void> {
  const staged = [...journal.moves, ...(journal.replacements ?? [])].map(([from]) => from)
  await locked.store.flush([...staged, ...foldersAbove(staged)])
  await locked.write(JOURNAL, JSON.stringify(journal))
  const missing = await apply(locked, journal)
  if (missing === undefined) return
  const location = locked.store.locate(missing)
  throw new MillraceError(`${location} was removed before it was committed, so nothing has changed; run it again`)
}

/** Finishes a commit that was killed after it wrote its journal, and discards the files of one killed before. */
export async function recover(locked: LockedStore): Promise<void> {
  const text = await locked.store.read(JOURNAL)
  const journal = text === undefined ? undefined : parseVersioned<CommitJournal>(text, locked.store.locate(JOURNAL))
  const missing = journal && (await apply(locked, journal))
  if (missing) process.emitWarning(`${locked.store.locate(missing)} is gone, so a killed command was undone; repeat it`)
  await locked.remove(STAGING)
}

/**
 * Carries out a journal. Every step can be repeated. Old files are removed only after the manifest is replaced, so
 * readers find their files. If a staged file is missing, the commit is rolled back and that file's path is returned.
 */
async function apply(locked: LockedStore, journal: CommitJournal): Promise<string | undefined> {
  const { moves, replacements = [], removals, manifest } = journal
  const manifestText = JSON.stringify(manifest)
  const added = moves.map(([, to]) => to)
  const isPublished = (await locked.store.read(MANIFEST)) === manifestText
  const missing = isPublished
    ? undefined
    : ((await firstMissing(locked, replacements)) ?? (await moveIn(locked, moves)))
  if (missing === undefined) {
    await locked.store.flush([...new Set(added.map(path.dirname))])
    await locked.write(MANIFEST, manifestText)
    for (const [from, to] of replacements) await locked.move(from, to).catch(ignoreMissing)
    if (replacements.length > 0) await locked.store.flush([...new Set(replacements.map(([, to]) => path.dirname(to)))])
  }
  await removeFiles(locked, missing === undefined ? removals : added)
  await locked.remove(JOURNAL)
  return missing
}

async function firstMissing(locked: LockedStore, moves: CommitJournal['moves']): Promise<string | undefined> {
  for (const [from] of moves) {
    if ((await locked.store.sizeOf(from)) !== undefined) continue
    // Another writer may have finished this commit.
    await locked.lock.confirm()
    return from
  }
  return undefined
}

/** Moves staged files into place. Returns the first that is in neither place. */
async function moveIn(locked: LockedStore, moves: CommitJournal['moves']): Promise<string | undefined> {
  for (const [from, to] of moves) {
    const isMoved = await locked.move(from, to).then(() => true, ignoreMissing)
    if (isMoved || (await locked.store.sizeOf(to)) !== undefined) continue
    // Another writer may have finished this commit and then replaced the file.
    await locked.lock.confirm()
    return from
  }
  return undefined
}

/** Removes files, and the partition folders that this leaves empty. */
async function removeFiles(locked: LockedStore, files: readonly string[]): Promise<void> {
  for (const file of files) await locked.remove(file)
  await locked.store.flush([...new Set(files.map(path.dirname))])
  const partitions = foldersAbove(files).filter((folder) => path.basename(folder).includes('='))
  for (const folder of partitions.sort().reverse()) await locked.store.removeIfEmpty(folder)
}

function foldersAbove(files: readonly string[]): string[] {
  const folders = new Set<string>()
  for (const file of files) {
    for (let folder = path.dirname(file); !['.', '..', '/'].includes(path.basename(folder) || '/'); ) {
      folders.add(folder)
      folder = path.dirname(folder)
    }
  }
  return [...folders]
}
