import { copyFile, link, mkdir, open, readdir, readFile, rename, rm, rmdir, stat } from 'node:fs/promises'
import path from 'node:path'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { makeFolder, publishFile, syncPath, writeDurably } from '../../common/files.js'
import type { LockAttempt } from '../../common/lock.js'
import { tryLock } from '../../common/lock.js'
import { statePath } from '../../config/data-folder.js'
import { prepareFolder } from '../../config/remember.js'
import type { AtomicWrite, PinnedFiles, Store, WorkFolder } from './store.js'
import { WRITER_LOCK } from './store.js'
import { removeAbandonedFolders, workFolder } from './work-folder.js'

/** A data folder on this machine, or mounted on it. */
export class LocalStore implements Store {
  constructor(private readonly dir: string) {}

  locate(file: string): string {
    return path.resolve(this.dir, file)
  }

  pathOf(location: string): string {
    return path.relative(this.dir, location).replaceAll(path.sep, '/')
  }

  read(file: string): Promise<string | undefined> {
    return readFile(this.locate(file), 'utf8').catch(ignoreMissing)
  }

  async readRange(file: string, start: number, end: number): Promise<Uint8Array> {
    const handle = await open(this.locate(file))
    try {
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(end - start), 0, end - start, start)
      return buffer.subarray(0, bytesRead)
    } finally {
      await handle.close()
    }
  }

  async sizeOf(file: string): Promise<number | undefined> {
    return (await stat(this.locate(file)).catch(ignoreMissing))?.size
  }

  async list(folder: string): Promise<string[]> {
    const entries = (await readdir(this.locate(folder), { withFileTypes: true }).catch(ignoreMissing)) ?? []
    const listed = await Promise.all(
      entries.map(async (entry) => {
        const inner = `${folder}/${entry.name}`
        const target = entry.isSymbolicLink() ? await stat(this.locate(inner)).catch(ignoreMissing) : entry
        return target?.isDirectory() ? (await this.list(inner)).map((file) => `${entry.name}/${file}`) : entry.name
      }),
    )
    return listed.flat()
  }

  async write(file: string, content: string, { temporary, beforePublish }: AtomicWrite): Promise<void> {
    await mkdir(path.dirname(this.locate(temporary)), { recursive: true })
    await writeDurably(this.locate(file), content, { temporary: this.locate(temporary), beforePublish })
  }

  async move(from: string, to: string): Promise<void> {
    await makeFolder(path.dirname(this.locate(to)))
    await rename(this.locate(from), this.locate(to)).catch(async (error) => {
      // `raw/` may be on a disk of its own.
      if (codeOf(error) !== 'EXDEV') throw error
      const copy = (temporary: string) => copyFile(this.locate(from), temporary)
      await publishFile(this.locate(to), copy, { temporary: `${this.locate(to)}.moving.tmp` })
      await rm(this.locate(from))
    })
  }

  remove(file: string): Promise<void> {
    return rm(this.locate(file), { recursive: true, force: true })
  }

  async removeIfEmpty(folder: string): Promise<void> {
    await rmdir(this.locate(folder)).catch((error) => codeOf(error) === 'ENOTEMPTY' || ignoreMissing(error))
  }

  async flush(paths: readonly string[]): Promise<void> {
    // Concurrent syncs share the file system's journal commits. The limit keeps descriptors free.
    for (let start = 0; start < paths.length; start += 32) {
      await Promise.all(paths.slice(start, start + 32).map((file) => syncPath(this.locate(file)).catch(ignoreMissing)))
    }
  }

  async tryLock(): Promise<LockAttempt> {
    await prepareFolder(this.dir)
    const lock = await tryLock(this.locate(WRITER_LOCK))
    if (!('heldBy' in lock)) await removeAbandonedFolders(this.dir)
    return lock
  }

  async workFolder(purpose: string): Promise<WorkFolder> {
    // Without state/, it would be in the system's temporary folder, which other machines cannot reach.
    await mkdir(statePath(this.dir), { recursive: true })
    const folder = this.pathOf(await workFolder(this.dir, purpose))
    return { path: folder, release: () => this.remove(folder) }
  }

  async pin(files: readonly string[]): Promise<PinnedFiles> {
    const originals = files.map((file) => this.locate(file))
    const unpinned = { locations: originals, release: async () => {} }
    if (files.length === 0) return unpinned
    const folder = await workFolder(this.dir, 'reading')
    const release = () => rm(folder, { recursive: true, force: true })
    const pinOf = (original: string, index: number) => path.join(folder, `${index}-${path.basename(original)}`)

    const linked = await mkdir(folder).then(
      () => Promise.allSettled(originals.map((original, index) => link(original, pinOf(original, index)))),
      (reason) => [{ status: 'rejected', reason } as const],
    )
    const failure = linked.find((result) => result.status === 'rejected')
    if (!failure) return { locations: originals.map(pinOf), release }
    await release()
    // A reader that may not make links reads the files in place. Check that they exist.
    for (const original of originals) await stat(original)
    return unpinned
  }
}
