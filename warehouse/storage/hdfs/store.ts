import { randomUUID } from 'node:crypto'
import path from 'node:path/posix'
import { codeOf, ignoreMissing, MillraceError } from '../../../common/errors.js'
import { type LockAttempt, startHeartbeat, tryLock } from '../../../common/lock.js'
import { parseHdfsUrl } from '../../../connectors/hdfs/url.js'
import { type HdfsAccess, WebHdfs } from '../../../connectors/hdfs/webhdfs.js'
import { type AtomicWrite, type PinnedFiles, type Store, type WorkFolder, WRITER_LOCK } from '../store.js'
import { hdfsLockFolder, leaseText, liveLease } from './lease.js'

/** Holds a folder for each running process, with its lease. */
const WORK = 'state/work'
const LEASE = 'lease.json'
/** Table files that a commit has removed, kept until no reader has them pinned. */
const RETIRED = 'state/retired'
const WORK_TIMEOUT_MS = 60 * 60_000

/** A warehouse on HDFS, reached through WebHDFS. A path that begins with `/` is from the root of the cluster. */
export class HdfsStore implements Store {
  readonly #cluster: WebHdfs
  readonly #origin: string
  readonly #base: string

  constructor(url: string, access: HdfsAccess) {
    const parsed = parseHdfsUrl(url, access.hdfs?.webhdfs)
    this.#origin = parsed.origin
    this.#base = parsed.path || '/'
    this.#cluster = new WebHdfs(this.#origin, access)
  }

  locate(file: string): string {
    return this.#origin + this.#absolute(file)
  }

  pathOf(location: string): string {
    if (!location.startsWith(`${this.#origin}/`)) {
      throw new MillraceError(`${location} is not on ${this.#origin}, where the warehouse is; move it there`)
    }
    const absolute = location.slice(this.#origin.length)
    const relative = path.relative(this.#base, absolute)
    return relative.split('/')[0] === '..' ? absolute : relative
  }

  async read(file: string): Promise<string | undefined> {
    return (await this.#cluster.read(this.#absolute(file)).catch(ignoreMissing))?.toString()
  }

  async readRange(file: string, start: number, end: number): Promise<Uint8Array> {
    return end > start ? this.#cluster.read(this.#absolute(file), { start, end }) : new Uint8Array()
  }

  async sizeOf(file: string): Promise<number | undefined> {
    return (await this.#cluster.status(this.#absolute(file)))?.size
  }

  async list(folder: string): Promise<string[]> {
    const files: string[][] = []
    for (const { name, isFolder } of await this.#cluster.list(this.#absolute(folder))) {
      files.push(isFolder ? (await this.list(`${folder}/${name}`)).map((file) => `${name}/${file}`) : [name])
    }
    return files.flat()
  }

  async write(file: string, content: string, { temporary, beforePublish }: AtomicWrite): Promise<void> {
    await this.#cluster.mkdirs(path.dirname(this.#absolute(file)))
    try {
      const options = { temporary: this.#absolute(temporary), overwrite: true, beforePublish }
      await this.#cluster.publish(this.#absolute(file), content, options)
    } catch (error) {
      // If the rename's reply was lost, it may still happen. Once the temporary file is gone it cannot, and a read tells.
      if ((await this.#cluster.delete(this.#absolute(temporary))) || (await this.read(file)) !== content) throw error
    }
  }

  async move(from: string, to: string): Promise<void> {
    await this.#cluster.mkdirs(path.dirname(this.#absolute(to)))
    await this.#cluster.rename(this.#absolute(from), this.#absolute(to), { overwrite: true })
  }

  async remove(file: string): Promise<void> {
    const isTableFile = /^warehouse\/.*\.parquet$/.test(file)
    if (isTableFile) await this.move(file, `${RETIRED}/${path.basename(file)}`).catch(ignoreMissing)
    else await this.#cluster.delete(this.#absolute(file), { recursive: true })
  }

  async removeIfEmpty(folder: string): Promise<void> {
    await this.#cluster.delete(this.#absolute(folder)).catch((error) => {
      if (codeOf(error) !== 'ENOTEMPTY') throw error
    })
  }

  /** Nothing to do: the name node logs each change before it replies, and a closed file is on all its replicas. */
  async flush(): Promise<void> {}

  async tryLock(): Promise<LockAttempt> {
    const lock = await tryLock(hdfsLockFolder(this.#cluster, this.#absolute(WRITER_LOCK)))
    if ('heldBy' in lock) return lock
    const release = async () => {
      // If this fails, the next writer cleans up.
      await this.#removeUnused().catch(() => {})
      await lock.release()
    }
    return { ...lock, release }
  }

  /** HDFS has no hard links, so files are read by their inode paths, which survive the move to `RETIRED`. */
  async pin(files: readonly string[]): Promise<PinnedFiles> {
    // The lease is written before the files are listed, so any writer that retires one of them later sees the pins.
    // A reader that may not write has no lease.
    const pins = files.map((file) => path.basename(file))
    const work = pins.length > 0 ? await this.workFolder('reading', pins).catch(() => undefined) : undefined
    const release = async () => work?.release()
    try {
      const inodes = new Map<string, number>()
      for (const folder of new Set(files.map(path.dirname))) {
        for (const { name, id } of await this.#cluster.list(this.#absolute(folder))) inodes.set(`${folder}/${name}`, id)
      }
      const missing = files.find((file) => !inodes.has(file))
      if (missing) throw Object.assign(new Error('no such file'), { code: 'ENOENT', path: this.locate(missing) })
      return { locations: files.map((file) => this.locate(`/.reserved/.inodes/${inodes.get(file)}`)), release }
    } catch (error) {
      await release()
      throw error
    }
  }

  async workFolder(purpose: string, pins?: readonly string[]): Promise<WorkFolder> {
    const folder = `${WORK}/${purpose}-${randomUUID()}`
    const lease = this.#absolute(`${folder}/${LEASE}`)
    await this.#cluster.create(lease, leaseText(pins))
    const stop = startHeartbeat(() => this.#cluster.setTimes(lease, Date.now()))
    return { path: folder, release: () => stop().then(() => this.remove(folder)) }
  }

  /** Removes what dead processes left, and the retired files that nobody is reading. */
  async #removeUnused(): Promise<void> {
    const retired = await this.list(RETIRED)
    const pinned = new Set<string>()
    for (const { name, isFolder, modifiedMs } of await this.#cluster.list(this.#absolute(WORK))) {
      const file = `${WORK}/${name}/${LEASE}`
      // A folder without a lease may have been made a moment ago.
      const hasLease = isFolder && Boolean(await this.sizeOf(file))
      if (!hasLease && Date.now() - modifiedMs < WORK_TIMEOUT_MS) continue
      const lease = hasLease ? await liveLease(this.#cluster, this.#absolute(file), WORK_TIMEOUT_MS) : undefined
      if (!lease) await this.remove(`${WORK}/${name}`)
      for (const pin of lease?.pins ?? []) pinned.add(pin)
    }
    for (const name of retired) if (!pinned.has(name)) await this.remove(`${RETIRED}/${name}`)
  }

  #absolute(file: string): string {
    return path.resolve(this.#base, file)
  }
}
