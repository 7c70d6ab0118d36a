import path from 'node:path/posix'
import { parseVersioned } from '../../config/data-folder.js'
import { MANIFEST, type Manifest } from './manifest.js'
import type { Store } from './store.js'

/** All that a commit will do. Once this is on disk the commit has happened, and anyone can finish it. */
export interface Journal {
  readonly formatVersion: number
  readonly moves: readonly (readonly [from: string, to: string])[]
  readonly removals: readonly string[]
  readonly manifest: Manifest
}

export const STAGING = 'state/staging'
export const JOURNAL = 'state/journal.json'

/** Publishes staged files and a new manifest, all or nothing. The caller holds the lock. */
export async function commit(store: Store, journal: Journal): Promise<void> {
  const staged = journal.moves.map(([from]) => from)
  await store.flush([...staged, ...foldersAbove(staged)])
  await store.write(JOURNAL, JSON.stringify(journal))
  await carryOut(store, journal)
}

/** Finishes a commit that was cut short after its journal was written, and discards what was staged before one. */
export async function recover(store: Store): Promise<void> {
  const text = await store.read(JOURNAL)
  if (text !== undefined) await carryOut(store, parseVersioned<Journal>(text, store.locate(JOURNAL)))
  await store.remove(STAGING)
}

/** Each step can be repeated. Old files go only after the manifest, so a reader's files are there when it looks. */
async function carryOut(store: Store, { moves, removals, manifest }: Journal): Promise<void> {
  for (const [from, to] of moves) await store.move(from, to)
  await store.flush([...new Set(moves.map(([, to]) => path.dirname(to)))])
  await store.write(MANIFEST, JSON.stringify(manifest))

  for (const file of removals) await store.remove(file)
  const emptied = foldersAbove(removals).filter((folder) => path.basename(folder).includes('='))
  await store.flush([...new Set(removals.map(path.dirname))])
  for (const folder of emptied.sort().reverse()) await store.removeIfEmpty(folder)
  await store.remove(JOURNAL)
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
