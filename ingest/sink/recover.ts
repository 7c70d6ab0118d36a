import { rm, truncate } from 'node:fs/promises'
import path from 'node:path'
import { syncPath } from '../../common/durable.js'
import { ignoreMissing } from '../../common/errors.js'
import type { Positions } from '../positions/positions.js'
import { filesBelow, statOf } from '../tail/patterns.js'
import type { WriteGuard } from './write-guard.js'

export interface RecoveryOptions {
  readonly root: string
  readonly stateFolder: string
  readonly positions: Positions
  readonly guard: WriteGuard
}

export interface RolledFile {
  /** Its key among the positions' outputs. */
  readonly key: string
  /** The path that it is published under. */
  readonly path: string
  readonly bytes: number
}

/** A file's name while it is open. Several collectors may share a folder, so it says whose it is. */
export const draftOf = (file: string, { collector }: Positions): string => `${file}.${collector.id}.tmp`

/** Puts the sink back as it was at the last commit, and returns the files that are still to be published, in order. */
export async function recoverOutputs({ root, stateFolder, positions, guard }: RecoveryOptions) {
  const files: RolledFile[] = []
  const problems: string[] = []
  const folders = new Set<string>()
  for (const [key, { bytes, rolled }] of [...positions.outputs.all].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const file = path.resolve(stateFolder, key)
    const draft = draftOf(file, positions)
    folders.add(path.dirname(file))
    const size = statOf(draft)?.size
    if (size === undefined) positions.outputs.delete(key)
    else files.push({ key, path: file, bytes: Math.min(size, bytes) })

    if (size !== undefined && size > bytes) await guard(() => truncate(draft, bytes)).then(() => syncPath(draft))
    if (size === undefined ? !rolled && !statOf(file) : size < bytes) {
      problems.push(
        `${draft} was removed or cut, and ${bytes - (size ?? 0)} bytes of lines with it; leave .tmp files be`,
      )
    }
  }
  // A killed run may have renamed a file and not lived to sync its folder.
  for (const folder of folders) await syncPath(folder).catch(ignoreMissing)
  if (positions.collector.running) {
    const committed = new Set(files.map((file) => draftOf(file.path, positions)))
    const drafts = filesBelow(root).filter((file) => file.endsWith(draftOf('', positions)))
    for (const draft of drafts) if (!committed.has(draft)) await guard(() => rm(draft))
  }
  return { files, problems }
}
