import { mkdirSync, statSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import path from 'node:path'
import type { Config } from '../../../config/load.js'
import { changedKeys, type Settings, settingsOf } from '../../../config/settings.js'
import { parseRawName } from '../../../ingest/raw-name.js'
import { workFolder } from '../../../warehouse/storage/work-folder.js'
import type { RawFile } from '../log-lines.js'
import type { TaskResult } from './task-reader.js'
import { planTasks, TASK_BYTES, type Task } from './tasks.js'
import { callOff, type Job, jobOf, ReaderThread } from './threads.js'

/** A file's splits, all with `fileNo` 0, and the results of the finished ones. */
interface Begun {
  readonly file: RawFile
  readonly tasks: readonly Task[]
  readonly results: (TaskResult | undefined)[]
}

/**
 * Parses large raw files on a spare core while the collector is still running. The work is speculative: the ETL parses
 * a file again if this failed, or if the file or the settings differ.
 */
export class Prefetcher {
  readonly #settings: Settings
  readonly #begun = new Map<string, Begun>()
  readonly #lastOfLog = new Map<string, string>()
  readonly #jobs: Job[] = []
  #folder: Promise<string> | undefined
  #thread: ReaderThread | undefined
  #running: Promise<unknown> = Promise.resolve()
  #hasFailed = false

  constructor(
    private readonly config: Config,
    private readonly taskBytes = TASK_BYTES,
  ) {
    this.#settings = settingsOf(config)
  }

  add(location: string): void {
    const name = parseRawName(location)
    const log = `${path.dirname(location)} ${name.logId} ${name.stream}`
    const previous = this.#lastOfLog.get(log)
    this.#lastOfLog.set(log, location)
    const bytes = statSync(location, { throwIfNoEntry: false })?.size ?? 0
    if (bytes < 2 * this.taskBytes || (name.firstLine > 1 && !previous)) return

    const reading = this.#read({ ...name, location, bytes, previous }).catch(() => {
      this.#hasFailed = true
    })
    this.#running = Promise.all([this.#running, reading])
  }

  /** Resolves when all added files have been parsed. */
  async done(): Promise<void> {
    await this.#running
  }

  /** Stops prefetching. Returns the reusable results for each file, and the thread, which the caller must close. */
  async handOver(files: readonly RawFile[], settings: Settings) {
    await this.#stop()
    if (this.#hasFailed || changedKeys(this.#settings, settings).length > 0) return { begun: [], warm: undefined }
    const warm = this.#thread
    this.#thread = undefined
    const begun = files.map(({ location, bytes, previous }) => {
      const found = this.#begun.get(location)
      const isSame = found?.file.bytes === bytes && found.file.previous === previous
      // An ambiguous last line must be parsed again, because the log's next file may exist by now.
      return isSame && !found.results.some((result) => result?.pieces[0]?.endsInDoubt) ? found : undefined
    })
    return { begun, warm }
  }

  async close(): Promise<void> {
    await this.#stop()
    await this.#thread?.close()
    if (this.#folder) await rm(await this.#folder, { recursive: true, force: true })
  }

  async #read(file: RawFile): Promise<void> {
    this.#thread ??= new ReaderThread(this.#settings)
    this.#folder ??= workFolder(this.config.dir, 'head-start')
    const folder = path.join(await this.#folder, String(this.#jobs.length))
    mkdirSync(folder, { recursive: true })
    const begun: Begun = { file, tasks: planTasks([file], this.taskBytes), results: [] }
    const job = jobOf(begun.tasks, folder)
    this.#begun.set(file.location, begun)
    this.#jobs.push(job)
    await this.#thread.run(job, (index, result) => {
      begun.results[index] = result
    })
  }

  async #stop(): Promise<void> {
    await this.#folder
    for (const job of this.#jobs) callOff(job)
    await this.#running
  }
}
