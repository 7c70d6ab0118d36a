import { readFile } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing, MillraceError } from '../common/errors.js'
import type { Settings } from './settings.js'
import { completeSettings } from './stored-settings.js'

/** The version of everything stored. Each migration in etl/migrations.ts raises it by one. */
export const FORMAT_VERSION = 1

/** What `millrace.json` holds. */
export interface FolderMetadata {
  readonly formatVersion: number
  readonly settings?: Settings
}

export const metadataFile = (dir: string): string => path.join(dir, 'millrace.json')
export const rawFolder = (dir: string): string => path.join(dir, 'raw')

/** Positions, locks, ledgers and the like live under `state/`. */
export const statePath = (dir: string, ...parts: string[]): string => path.join(dir, 'state', ...parts)

/** Reads `millrace.json`, if it exists. Throws for a newer format, before anything in the folder is changed. */
export async function readMetadata(dir: string): Promise<FolderMetadata | undefined> {
  const text = await readFile(metadataFile(dir), 'utf8').catch(ignoreMissing)
  if (text === undefined) return undefined
  const { formatVersion, settings } = parseVersioned<FolderMetadata>(text, metadataFile(dir))
  return { formatVersion, settings: settings && completeSettings(settings) }
}

/** Parses a stored JSON file that carries its `formatVersion`. */
export function parseVersioned<Stored extends { formatVersion: number }>(text: string, file: string): Stored {
  let stored: Stored | undefined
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
