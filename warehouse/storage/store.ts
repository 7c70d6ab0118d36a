import type { Lock } from '../../common/lock.js'
import type { Config } from '../../config/load.js'
import { LocalStore } from './local-store.js'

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

  /** Replaces a file, all or nothing, so that it survives a power loss. */
  write(path: string, content: string): Promise<void>
  /** Renames a file, making folders as needed and replacing what is there. It does nothing if `from` is missing. */
  move(from: string, to: string): Promise<void>
  /** Removes a file or a whole folder, if it is there. */
  remove(path: string): Promise<void>
  removeIfEmpty(folder: string): Promise<void>
  /** Makes the content of these files, and the entries of these folders, survive a power loss. */
  flush(paths: readonly string[]): Promise<void>

  /** Takes the one writer's lock, or describes its holder. */
  tryLock(): Promise<Lock | { heldBy: string }>
  /** Keeps files readable until released, whatever a commit removes. Fails with `ENOENT` if one is already gone. */
  pin(paths: readonly string[]): Promise<{ locations: string[]; release(): Promise<void> }>
}

export async function openStore(config: Config): Promise<Store> {
  if (config.store) return new (await import('./hdfs/store.js')).HdfsStore(config.store, config)
  return new LocalStore(config.dir)
}
