import { mkdirSync, statSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import path from 'node:path'
import type { Config } from '../../../config/load.js'
import { changedKeys, type Settings, settingsOf } from '../../../config/settings.js'
import { parseRawName } from '../../../ingest/raw-name.js'
import { workFolder } from '../../../warehouse/storage/work-folder.js'
import type { RawFile } from '../log-lines.js'
import type { SplitResult } from './split-parser.js'
import { planSplits, SPLIT_BYTES, type Split } from './splits.js'
import { cancelQueue, createQueue, ParserThread, type SplitQueue } from './threads.js'

/** A file's splits, all with `fileNo` 0, and the results of the finished ones. */
interface PrefetchedFile {
  readonly file: RawFile
  readonly splits: readonly Split[]
  readonly results: (SplitResult | undefined)[]
}

/**
 * Parses large raw files on a spare core while the collector is still running. The work is speculative: the ETL parses
 * a file again if this failed, or if the file or the settings differ.
 */
export class Prefetcher {
  readonly #settings: Settings
  readonly #files = new Map<string, PrefetchedFile>()
  readonly #lastOfLog = new Map<string, string>()
  readonly #queues: SplitQueue[] = []
  #folder: Promise<string> | undefined
  #thread: ParserThread | undefined
  #running: Promise<unknown> = Promise.resolve()
  #hasFailed = false

  constructor(
    private readonly config: Config,
    private readonly splitBytes = SPLIT_BYTES,
  ) {
    this.#settings = settingsOf(config)
  }

  add(location: string): void {
    const name = parseRawName(location)
    const log = `${path.dirname(location)} ${name.logId} ${name.stream}`
    const previous = this.#lastOfLog.get(log)
    this.#lastOfLog.set(log, location)
    const bytes = statSync(location, { throwIfNoEntry: false })?.size ?? 0
    if (bytes < 2 * this.splitBytes || (name.firstLine > 1 && !previous)) return

    const parsing = this.#parse({ ...name, location, bytes, previous }).catch(() => {
      this.#hasFailed = true
    })
    this.#running = Promise.all([this.#running, parsing])
  }

  async done(): Promise<void> {
    await this.#running
  }

  /** Stops prefetching. Returns the reusable results for each file, and the thread, which the caller must close. */
  async handOver(files: readonly RawFile[], settings: Settings) {
    await this.#stop()
    if (this.#hasFailed || changedKeys(this.#settings, settings).length > 0) return { prefetched: [], warm: undefined }
    const warm = this.#thread
    this.#thread = undefined
    const prefetched = files.map(({ location, bytes, previous }) => {
      const found = this.#files.get(location)
      const isSame = found?.file.bytes === bytes && found.file.previous === previous
      // An ambiguous last line must be parsed again, because the log's next file may exist by now.
      return isSame && !found.results.some((result) => result?.chunks[0]?.endsInDoubt) ? found : undefined
    })
    return { prefetched, warm }
  }

  async close(): Promise<void> {
    await this.#stop()
    await this.#thread?.close()
    if (this.#folder) await rm(await this.#folder, { recursive: true, force: true })
  }

  async #parse(file: RawFile): Promise<void> {
    this.#thread ??= new ParserThread(this.#settings)
    this.#folder ??= workFolder(this.config.dir, 'prefetch')
    const folder = path.join(await this.#folder, String(this.#queues.length))
    mkdirSync(folder, { recursive: true })
    const prefetched: PrefetchedFile = { file, splits: planSplits([file], this.splitBytes), results: [] }
    const queue = createQueue(prefetched.splits, folder)
    this.#files.set(file.location, prefetched)
    this.#queues.push(queue)
    await this.#thread.run(queue, (index, result) => {
      prefetched.results[index] = result
    })
  }

  async #stop(): Promise<void> {
    await this.#folder
    for (const queue of this.#queues) cancelQueue(queue)
    await this.#running
  }
}
