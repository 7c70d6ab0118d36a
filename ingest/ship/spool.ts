import { EventEmitter, once } from 'node:events'
import { rm, stat } from 'node:fs/promises'
import { ignoreMissing, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { makeFolder } from '../../common/files.js'
import { retry } from '../../common/retry.js'
import { listBacklog, recordShipping, sequenceOf, spoolFile, spoolFolder } from './backlog.js'
import { type DestinationOptions, FileRefused, type SpoolFile, type Transport } from './transport.js'

const FIRST_BACKOFF_MS = 500
const REMINDER_MS = 3_600_000
/** How long a stopping collector may take to deliver its last files. */
const GRACE_MS = 5000

/**
 * Keeps rolled files on the local disk until the transport has delivered them. The collector writes to the spool as it
 * would to `raw/`. Delivered files are deleted, but not their folders, which the collector may be about to write to.
 */
export class Spool {
  readonly spool: string
  readonly maxDelayMs: number
  /** By name, in the order of delivery. */
  readonly #waiting = new Map<string, SpoolFile>()
  /** Emits `published`, and `attempted` after each delivery or, with the error, after a failed pass. */
  readonly #events = new EventEmitter()
  readonly #closing = new AbortController()
  #bytes = 0
  #loop?: Promise<void>
  #outage?: { message: string; since: number; warnedAt: number }
  #deliveredAt = 0
  #gaveUp = false

  constructor(
    private readonly transport: Transport,
    private readonly options: DestinationOptions,
  ) {
    this.spool = spoolFolder(options.stateFolder)
    this.maxDelayMs = transport.maxDelayMs ?? Infinity
  }

  /** Call it once the collector holds its lock. The spool may still hold files of an earlier run. */
  async start(): Promise<void> {
    await makeFolder(this.spool)
    await recordShipping(this.options.stateFolder, { to: this.transport.name })
    for (const { path, bytes } of await listBacklog(this.spool)) this.published(path, bytes)
    this.#loop = this.#keepDelivering()
  }

  /** Announces a complete, fsynced file in the spool. A log's files are announced in order. */
  published(path: string, bytes: number): void {
    const file = spoolFile(this.spool, path, bytes)
    if (this.#waiting.has(file.name)) return
    this.#waiting.set(file.name, file)
    this.#bytes += bytes
    this.#events.emit('published')
  }

  isFull(): boolean {
    return this.#bytes >= this.options.config.ship.spoolLimit
  }

  /** Resolves when there is room or the signal aborts. A rejection stops the collector without data loss. */
  async waitForRoom(signal: AbortSignal): Promise<void> {
    // Warn only during an outage: a healthy destination that is slower than the disk also fills the spool.
    let hasWarned = false
    const hasRoom = () => {
      if (this.isFull() && this.#outage && !hasWarned) {
        this.options.onWarning(`${this.spool} has reached ship.spoolLimit; reading pauses until files are delivered`)
        hasWarned = true
      }
      return !this.isFull()
    }
    await this.#waitUntil(hasRoom, signal, this.options.once)
  }

  /** Delivers the remaining files and closes. Returns soon if the signal has aborted. */
  async drain(signal: AbortSignal): Promise<void> {
    const isEmpty = () => this.#waiting.size === 0
    try {
      if (!this.#loop || this.#gaveUp) return
      await this.#waitUntil(isEmpty, signal, true)
      await this.#waitUntil(() => isEmpty() || this.#outage !== undefined, AbortSignal.timeout(GRACE_MS), false)
      if (!isEmpty()) this.options.onWarning(this.#describeBacklog())
    } finally {
      this.#closing.abort()
      await this.#loop
      this.transport.close?.()
    }
  }

  async #waitUntil(isDone: () => boolean, signal: AbortSignal, mayGiveUp: boolean): Promise<void> {
    while (!isDone() && !signal.aborted) {
      const [error] = await once(this.#events, 'attempted', { signal }).catch(() => [])
      if (!error || !mayGiveUp || !this.#shouldGiveUp(error)) continue
      this.#gaveUp = true
      const Failure = error instanceof UsageError ? UsageError : MillraceError
      throw new Failure(`${this.#outage?.message}. ${this.#describeBacklog()}`)
    }
  }

  #shouldGiveUp(error: unknown): boolean {
    if (error instanceof UsageError || error instanceof FileRefused) return true
    return Date.now() - Math.max(this.#outage?.since ?? 0, this.#deliveredAt) >= this.options.config.ship.giveUpAfter
  }

  #describeBacklog(): string {
    const count = this.#waiting.size
    return `${count === 1 ? '1 file waits' : `${count} files wait`} in ${this.spool} for the next collect; nothing is lost`
  }

  async #keepDelivering(): Promise<void> {
    const { signal } = this.#closing
    const deliverAll = async (onProgress: () => void) => {
      while (!signal.aborted) {
        if (this.#waiting.size === 0) await once(this.#events, 'published', { signal })
        await this.#deliverWaiting(signal)
        onProgress()
      }
    }
    const onFailure = async (error: unknown) => {
      if (signal.aborted) return
      await this.#reportFailure(error)
      this.#events.emit('attempted', error)
    }
    const maxDelayMs = this.options.config.ship.maxBackoff
    await retry(deliverAll, { firstDelayMs: FIRST_BACKOFF_MS, maxDelayMs, onFailure, signal })
  }

  /** Tries each file once. A refused file blocks only the later files of its sequence. */
  async #deliverWaiting(signal: AbortSignal): Promise<void> {
    const refused = new Map<string, FileRefused>()
    for (const file of this.#waiting.values()) {
      if (refused.has(sequenceOf(file))) continue
      try {
        await this.#deliver(file, signal)
      } catch (error) {
        if (!(error instanceof FileRefused)) throw error
        refused.set(sequenceOf(file), error)
        continue
      }
      if (refused.size === 0) await this.#reportRecovery()
      this.#events.emit('attempted')
    }
    for (const error of refused.values()) throw error
  }

  async #deliver(file: SpoolFile, signal: AbortSignal): Promise<void> {
    if (await stat(file.path).catch(ignoreMissing)) await this.transport.deliver(file, signal)
    else this.options.onWarning(`${file.path} was taken out of the spool, and is not delivered`)
    await rm(file.path, { force: true })
    this.#waiting.delete(file.name)
    this.#bytes -= file.bytes
    this.#deliveredAt = Date.now()
  }

  async #reportFailure(error: unknown): Promise<void> {
    const message = `cannot deliver to ${this.transport.name}: ${messageOf(error)}`
    if (message === this.#outage?.message && Date.now() - this.#outage.warnedAt < REMINDER_MS) return
    const since = this.#outage?.since ?? Date.now()
    this.#outage = { message, since, warnedAt: Date.now() }
    const sinceText = new Date(since).toISOString()
    const isAboutToFail = this.options.once && this.#shouldGiveUp(error)
    if (!isAboutToFail) this.options.onWarning(`${message}. Trying since ${sinceText}; the files wait in the spool`)
    await this.#record({ message: messageOf(error), since: sinceText })
  }

  async #reportRecovery(): Promise<void> {
    if (!this.#outage) return
    this.#outage = undefined
    this.options.onWarning(`delivery to ${this.transport.name} resumed at ${new Date().toISOString()}`)
    await this.#record()
  }

  /** Ignores errors: only `status` reads the record, and a full disk must not stop the deliveries that free it. */
  async #record(problem?: { message: string; since: string }): Promise<void> {
    await recordShipping(this.options.stateFolder, { to: this.transport.name, problem }).catch(() => {})
  }
}
