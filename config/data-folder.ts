import { readFile } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing, MillraceError } from '../common/errors.js'
import type { Settings } from './settings.js'
import { completeSettings } from './stored-settings.js'

/** The version of everything stored. Each migration in etl/migrations.ts raises it by one. */
export const FORMAT_VERSION = 2

/** The committed state of the warehouse, relative to the data folder or the store. */
export const MANIFEST = 'state/manifest.json'

export const metadataFile = (dir: string): string => path.join(dir, 'millrace.json')
export const rawFolder = (dir: string): string => path.join(dir, 'raw')

/** Positions, locks, ledgers and the like live under `state/`. */
export const statePath = (dir: string, ...parts: string[]): string => path.join(dir, 'state', ...parts)

/** Reads `millrace.json`, if it exists. Throws for a newer format, before anything in the folder is changed. */
export async function readMetadata(dir: string) {
  const metadata = await readVersioned<{ settings?: Settings }>(metadataFile(dir))
  return metadata && { ...metadata, settings: metadata.settings && completeSettings(metadata.settings) }
}

/** The JSON text of a stored file, which starts with its `formatVersion`. */
export const versionedJson = (value: object, indent?: number): string =>
  JSON.stringify({ formatVersion: FORMAT_VERSION, ...value }, null, indent)

/** Reads a stored JSON file, if it exists. */
export async function readVersioned<Stored>(file: string) {
  const text = await readFile(file, 'utf8').catch(ignoreMissing)
  return text === undefined ? undefined : parseVersioned<Stored>(text, file)
}

/** Parses a stored JSON file that carries its `formatVersion`. */
export function parseVersioned<Stored>(text: string, file: string): Stored & { formatVersion: number } {
  let stored: (Stored & { formatVersion: number }) | undefined
  try {
    stored = JSON.parse(text)
  } catch {}
  if (typeof stored?.formatVersion !== 'number') throw new MillraceError(`${file} is damaged; restore it from a backup`)
  if (stored.formatVersion > FORMAT_VERSION) {
    throw new MillraceError(
      `${file} has format version ${stored.formatVersion}, and this millrace reads up to ${FORMAT_VERSION}; upgrade millrace`,
    )
  }
  return stored
}
