import { isDataPart } from '../data-folders.js'
import { ArchiveFault, bytesAt } from '../tail/file-content.js'
import type { ArchiveEntry } from './entry.js'

export const HOLDS_BACKUP = 'holds a millrace data folder, which is never read as logs'

const METADATA = 'millrace.json'
const METADATA_BYTES = 65_536

/** A member's path, without any leading `/` or `./`. */
export const partsOf = (name: string): string[] => name.split('/').filter((part) => !['', '.', '..'].includes(part))

/**
 * Creates a test of whether a member is part of a millrace data folder. Since `millrace.json` may come last, the first
 * member with a path like a data folder's has the whole archive listed. If that fails, all such members wait.
 */
export function createBackupCheck(list: () => AsyncIterable<ArchiveEntry>) {
  let listing: Promise<{ folders: Set<string>; isWhole: boolean }> | undefined
  return async (parts: readonly string[]): Promise<boolean> => {
    const possible = parts.flatMap((_, at) =>
      isDataPart(parts.slice(at).join('/')) ? parts.slice(0, at).join('/') : [],
    )
    if (possible.length === 0) return false
    listing ??= findDataFolders(list())
    const { folders, isWhole } = await listing
    return !isWhole || possible.some((folder) => folders.has(folder))
  }
}

async function findDataFolders(entries: AsyncIterable<ArchiveEntry>) {
  const folders = new Set<string>()
  try {
    for await (const entry of entries) {
      const parts = partsOf(entry.name)
      if (parts.pop() === METADATA && (await isMetadata(entry))) folders.add(parts.join('/'))
    }
    return { folders, isWhole: true }
  } catch (error) {
    if (!(error instanceof ArchiveFault)) throw error
    return { folders, isWhole: false }
  }
}

/** A configuration file may have the same name. */
async function isMetadata(entry: ArchiveEntry): Promise<boolean> {
  const content = entry.open()
  if (content instanceof ArchiveFault) return true
  try {
    return (await bytesAt(content, 0, METADATA_BYTES)).includes('"formatVersion"')
  } finally {
    content.close?.()
  }
}
