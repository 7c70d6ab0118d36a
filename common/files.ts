import { randomBytes } from 'node:crypto'
import { link, mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing } from './errors.js'

/** Calls fsync on a file or a folder. */
export async function syncPath(target: string): Promise<void> {
  const handle = await open(target, 'r')
  try {
    await handle.sync()
  } finally {
    await handle.close()
  }
}

/** Makes a folder and its missing parents so that they survive a power loss. */
export async function makeFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true })
  if (first === undefined) return
  for (let made = path.resolve(folder); made.length >= path.resolve(first).length; made = path.dirname(made)) {
    await syncPath(path.dirname(made))
  }
}

export interface PublishOptions {
  /** The temporary file, on the same file system. By default it is beside the file, with a random name. */
  readonly temporary?: string
  /** With `false`, an existing file is kept, and the call fails with `EEXIST`. */
  readonly overwrite?: boolean
  /** With `false`, nothing is synced, so the file may be empty after a power loss. */
  readonly sync?: boolean
  /** Called when the temporary file is complete. It throws to cancel. */
  readonly beforePublish?: () => Promise<void>
}

/** Has `write` fill a temporary file, then gives that its final name atomically. The folders must exist. */
export async function publishFile(
  file: string,
  write: (temporary: string) => Promise<unknown>,
  {
    temporary = `${file}.${randomBytes(4).toString('hex')}.tmp`,
    overwrite = true,
    sync = true,
    beforePublish,
  }: PublishOptions = {},
): Promise<void> {
  try {
    await write(temporary)
    if (sync) await syncPath(temporary)
    await beforePublish?.()
    await (overwrite ? rename : link)(temporary, file)
  } catch (error) {
    // Messages name the user's file, not the temporary one.
    const { syscall, path: failed = temporary } = error as NodeJS.ErrnoException
    throw syscall && failed === temporary ? Object.assign(error as Error, { path: file }) : error
  } finally {
    await rm(temporary, { force: true })
  }
  if (sync) await syncPath(path.dirname(file))
}

/** Replaces a file so that after a crash it holds all of the old content or all of the new. */
export async function writeDurably(
  file: string,
  content: string | Uint8Array,
  options?: PublishOptions,
): Promise<void> {
  await makeFolder(path.dirname(file))
  await publishFile(file, (temporary) => writeFile(temporary, content), options)
}

/** A folder's entries. A missing folder has none. */
export const listFolder = async (folder: string): Promise<string[]> =>
  (await readdir(folder).catch(ignoreMissing)) ?? []
