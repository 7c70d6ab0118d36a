import type { LockAttempt } from '../../common/lock.js'

/** The file system that holds `raw/`, `warehouse/` and the commit's own state. Paths are relative, with `/`. */
export interface Store {
  /** The absolute path or URL by which an engine knows a path. */
  locate(path: string): string
  /** The reverse of `locate`. */
  pathOf(location: string): string

  /** A file's text, or `undefined` if it is missing. */
  read(path: string): Promise<string | undefined>
  /** Some bytes of a file, from `start` up to `end`. */
  readRange(path: string, start: number, end: number): Promise<Uint8Array>
  /** A file's size, or `undefined` if it is missing. */
  sizeOf(path: string): Promise<number | undefined>
  /** The paths of all files below a folder, from that folder. A missing folder has none. */
  list(folder: string): Promise<string[]>

  /** Replaces a file atomically and durably. */
  write(path: string, content: string, options: AtomicWrite): Promise<void>
  /** Renames a file, making folders as needed and replacing what is there. Fails with `ENOENT` if `from` is missing. */
  move(from: string, to: string): Promise<void>
  /** Removes a file or a whole folder, if it is there. */
  remove(path: string): Promise<void>
  removeIfEmpty(folder: string): Promise<void>
  /** Makes the content of these files, and the entries of these folders, survive a power loss. */
  flush(paths: readonly string[]): Promise<void>

  /** Takes the writer's lock, or says who holds it. */
  tryLock(): Promise<LockAttempt>
  /** Keeps files readable until released, whatever a commit removes. Fails with `ENOENT` if one is already gone. */
  pin(paths: readonly string[]): Promise<PinnedFiles>
  /** A path for this process's working files. If the process dies, a later writer removes them. */
  workFolder(purpose: string): Promise<WorkFolder>
}

export interface AtomicWrite {
  readonly temporary: string
  /** Called between writing the temporary file and renaming it. It throws to cancel. */
  beforePublish(): Promise<void>
}

export interface PinnedFiles {
  /** Where to read each file, in the order given. */
  readonly locations: readonly string[]
  release(): Promise<void>
}

export interface WorkFolder {
  readonly path: string
  /** Removes the folder. */
  release(): Promise<void>
}

export const WRITER_LOCK = 'state/warehouse.lock'
