import { randomUUID } from 'node:crypto'
import path from 'node:path/posix'
import { codeOf, ignoreMissing, MillraceError } from '../../../common/errors.js'
import type { Lock } from '../../../common/lock.js'
import { parseHdfsUrl } from '../../../connectors/hdfs/url.js'
import { type HdfsAccess, WebHdfs } from '../../../connectors/hdfs/webhdfs.js'
import type { Store } from '../store.js'
import { leaseText, livingLease, startHeartbeat } from './lease.js'
import { type HdfsLock, tryHdfsLock } from './lock.js'

const LOCK = 'state/warehouse.lock'
/** A folder for each process at work, with its lease. */
const WORK = 'state/work'
const LEASE = 'lease.json'
/** Table files that a commit has taken out, until no reader has them pinned. */
const RETIRED = 'state/retired'
const WORK_SILENCE_MS = 60 * 60_000

/** A warehouse on HDFS, reached through WebHDFS. A path that begins with `/` is from the root of the cluster. */
export class HdfsStore implements Store {
  readonly #cluster: WebHdfs
  readonly #origin: string
  readonly #base: string
  #lock: HdfsLock | undefined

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

  async write(file: string, content: string): Promise<void> {
    const draft = this.#absolute(`${WORK}/draft-${randomUUID()}`)
    await this.#cluster.mkdirs(path.dirname(this.#absolute(file)))
    await this.#cluster.create(draft, content)
    await this.#lock?.confirm()
    try {
      await this.#cluster.rename(draft, this.#absolute(file), { overwrite: true })
    } catch (error) {
      // A rename whose answer was lost may have happened, or may yet. Taking its draft away settles which.
      if ((await this.#cluster.delete(draft)) || (await this.read(file)) !== content) throw error
    }
  }

  async move(from: string, to: string): Promise<void> {
    await this.#lock?.confirm()
    await this.#cluster.mkdirs(path.dirname(this.#absolute(to)))
    await this.#cluster.rename(this.#absolute(from), this.#absolute(to), { overwrite: true }).catch(ignoreMissing)
  }

  async remove(file: string): Promise<void> {
    if (/^warehouse\/.*\.parquet$/.test(file)) return this.move(file, `${RETIRED}/${path.basename(file)}`)
    await this.#lock?.confirm()
    await this.#cluster.delete(this.#absolute(file), { recursive: true })
  }

  async removeIfEmpty(folder: string): Promise<void> {
    await this.#cluster.delete(this.#absolute(folder)).catch((error) => {
      if (codeOf(error) !== 'ENOTEMPTY') throw error
    })
  }

  /** The name node logs each change before it answers, and a closed file is on all its replicas. */
  async flush(): Promise<void> {}

  async tryLock(): Promise<Lock | { heldBy: string }> {
    const lock = await tryHdfsLock(this.#cluster, this.#absolute(LOCK))
    if ('heldBy' in lock) return lock
    this.#lock = lock
    return {
      release: async () => {
        // What is not swept now is swept by the next writer.
        await this.#sweep().catch(() => {})
        this.#lock = undefined
        await lock.release()
      },
    }
  }

  /** HDFS has no hard links, but a file's inode number is a path too, and it holds when the file is retired. */
  async pin(files: readonly string[]): Promise<{ locations: string[]; release(): Promise<void> }> {
    // The lease comes first: a file that is then seen in its place is retired later, and so swept by one who sees it.
    // A reader that may not write goes without.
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

  /** A folder that is this process's until it is released, or until the process dies and a writer sweeps it. */
  async workFolder(purpose: string, pins?: readonly string[]): Promise<{ path: string; release(): Promise<void> }> {
    const folder = `${WORK}/${purpose}-${randomUUID()}`
    const lease = this.#absolute(`${folder}/${LEASE}`)
    await this.#cluster.create(lease, leaseText(pins))
    const stop = startHeartbeat(() => this.#cluster.setTimes(lease, Date.now()))
    return {
      path: folder,
      release: async () => {
        await stop()
        await this.#cluster.delete(this.#absolute(folder), { recursive: true })
      },
    }
  }

  /** Removes what dead processes left, and the retired files that nobody is reading. */
  async #sweep(): Promise<void> {
    const retired = await this.list(RETIRED)
    const pinned = new Set<string>()
    for (const { name, modifiedMs } of await this.#cluster.list(this.#absolute(WORK))) {
      const file = `${WORK}/${name}/${LEASE}`
      // With no whole lease, it may be a draft or a folder that is being made just now.
      const hasLease = !name.startsWith('draft-') && Boolean(await this.sizeOf(file))
      if (!hasLease && Date.now() - modifiedMs < WORK_SILENCE_MS) continue
      const lease = hasLease ? await livingLease(this.#cluster, this.#absolute(file), WORK_SILENCE_MS) : undefined
      if (!lease) await this.remove(`${WORK}/${name}`)
      for (const pin of lease?.pins ?? []) pinned.add(pin)
    }
    for (const name of retired) if (!pinned.has(name)) await this.remove(`${RETIRED}/${name}`)
  }

  #absolute(file: string): string {
    return path.resolve(this.#base, file)
  }
}
