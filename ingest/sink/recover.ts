import { rm, truncate } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing } from '../../common/errors.js'
import { syncPath } from '../../common/files.js'
import type { Positions } from '../positions/positions.js'
import { filesBelow, statIfExists } from '../tail/patterns.js'
import type { WriteGuard } from './write-guard.js'

export interface RecoveryOptions {
  readonly root: string
  readonly stateFolder: string
  readonly positions: Positions
  readonly guard: WriteGuard
}

export interface RolledFile {
  /** The key in `Positions.outputs`. */
  readonly key: string
  readonly path: string
  readonly bytes: number
}

/** The path of an unpublished file. It holds the collector's id, because collectors may share a folder. */
export const temporaryPath = (file: string, { collector }: Positions): string => `${file}.${collector.id}.tmp`

/** Rolls the output back to the last commit, and returns the files that remain to be published, in order. */
export async function recoverOutputs({ root, stateFolder, positions, guard }: RecoveryOptions) {
  const files: RolledFile[] = []
  const problems: string[] = []
  const folders = new Set<string>()
  for (const [key, { bytes, rolled }] of [...positions.outputs].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const file = path.resolve(stateFolder, key)
    const temporary = temporaryPath(file, positions)
    folders.add(path.dirname(file))
    const size = statIfExists(temporary)?.size
    if (size === undefined) positions.outputs.delete(key)
    else files.push({ key, path: file, bytes: Math.min(size, bytes) })

    if (size !== undefined && size > bytes)
      await guard(() => truncate(temporary, bytes)).then(() => syncPath(temporary))
    if (size === undefined ? !rolled && !statIfExists(file) : size < bytes) {
      const lostBytes = bytes - (size ?? 0)
      problems.push(`${temporary} was removed or cut, and ${lostBytes} bytes of lines with it; leave .tmp files be`)
    }
  }
  // An earlier run may have been killed between a rename and the folder's fsync.
  for (const folder of folders) await syncPath(folder).catch(ignoreMissing)
  if (positions.collector.running) {
    const committed = new Set(files.map((file) => temporaryPath(file.path, positions)))
    const temporaries = filesBelow(root).filter((file) => file.endsWith(temporaryPath('', positions)))
    for (const temporary of temporaries) if (!committed.has(temporary)) await guard(() => rm(temporary))
  }
  return { files, problems }
}
