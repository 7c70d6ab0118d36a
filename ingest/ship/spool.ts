import { EventEmitter, once } from 'node:events'
import { rm, stat } from 'node:fs/promises'
import { makeFolder } from '../../common/durable.js'
import { ignoreMissing, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { retry } from '../../common/retry.js'
import type { Destination, DestinationOptions } from '../destination.js'
import { listBacklog, recordShipping, sequenceOf, spoolFile, spoolFolder } from './backlog.js'
import { FileRefused, type SpoolFile, type Transport } from './transport.js'

const FIRST_BACKOFF_MS = 500
const REMINDER_MS = 3_600_000
/** A collector that is told to stop has this long to deliver its last files. */
const GRACE_MS = 5000

/** A destination that keeps files on the local disk until the courier has delivered them. */
export class Spool implements Destination {
  readonly spool: string
  /** By name, in the order of delivery. */
  readonly #waiting = new Map<string, SpoolFile>()
  /** Emits `published`, and `tried` after each delivery and, with the error, after each round that failed. */
  readonly #events = new EventEmitter()
  readonly #closing = new AbortController()
  #bytes = 0
  #loop?: Promise<void>
  #trouble?: { message: string; since: number; toldAt: number }
  #deliveredAt = 0
  #gaveUp = false

  constructor(
    private readonly transport: Transport,
    private readonly options: DestinationOptions,
    readonly maxDelayMs?: number,
  ) {
    this.spool = spoolFolder(options.stateFolder)
  }

  async start(): Promise<void> {
    await makeFolder(this.spool)
    await recordShipping(this.options.stateFolder, { to: this.transport.name })
    for (const { path, bytes } of await listBacklog(this.spool)) this.published(path, bytes)
    this.#loop = this.#keepDelivering()
  }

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

  async waitForRoom(signal: AbortSignal): Promise<void> {
    // A working destination that is slower than the disk fills the spool too, and that is no news.
    let told = false
    const hasRoom = () => {
      if (!this.isFull()) return true
      if (this.#trouble && !told) {
        this.options.onWarning(`${this.spool} has reached ship.spoolLimit; reading pauses until files are delivered`)
        told = true
      }
      return false
    }
    await this.#until(hasRoom, signal, this.options.once)
  }

  async drain(signal: AbortSignal): Promise<void> {
    const isEmpty = () => this.#waiting.size === 0
    try {
      if (!this.#loop || this.#gaveUp) return
      await this.#until(isEmpty, signal, true)
      await this.#until(() => isEmpty() || this.#trouble !== undefined, AbortSignal.timeout(GRACE_MS), false)
      if (!isEmpty()) this.options.onWarning(this.#whatWaits())
    } finally {
      this.#closing.abort()
      await this.#loop
      this.transport.close?.()
    }
  }

  async #until(isDone: () => boolean, signal: AbortSignal, mayGiveUp: boolean): Promise<void> {
    while (!isDone() && !signal.aborted) {
      const [error] = await once(this.#events, 'tried', { signal }).catch(() => [])
      if (!error || !mayGiveUp || !this.#isHopeless(error)) continue
      this.#gaveUp = true
      const Failure = error instanceof UsageError ? UsageError : MillraceError
      throw new Failure(`${this.#trouble?.message}. ${this.#whatWaits()}`)
    }
  }

  #isHopeless(error: unknown): boolean {
    const failingMs = Date.now() - Math.max(this.#trouble?.since ?? 0, this.#deliveredAt)
    return (
      error instanceof UsageError || error instanceof FileRefused || failingMs >= this.options.config.ship.giveUpAfter
    )
  }

  #whatWaits(): string {
    const count = this.#waiting.size
    return `${count === 1 ? '1 file waits' : `${count} files wait`} in ${this.spool} for the next collect; nothing is lost`
  }

  async #keepDelivering(): Promise<void> {
    const { signal } = this.#closing
    const deliverAll = async (onProgress: () => void) => {
      while (!signal.aborted) {
        if (this.#waiting.size === 0) await once(this.#events, 'published', { signal })
        await this.#deliverRound(signal)
        onProgress()
      }
    }
    const onFailure = async (error: unknown) => {
      if (signal.aborted) return
      await this.#noteTrouble(error)
      this.#events.emit('tried', error)
    }
    const maxDelayMs = this.options.config.ship.maxBackoff
    await retry(deliverAll, { firstDelayMs: FIRST_BACKOFF_MS, maxDelayMs, onFailure, signal })
  }

  /** Tries each file once. A refused file holds back the rest of its log, and no other. */
  async #deliverRound(signal: AbortSignal): Promise<void> {
    const refusals = new Map<string, FileRefused>()
    for (const file of this.#waiting.values()) {
      if (refusals.has(sequenceOf(file))) continue
      try {
        await this.#deliver(file, signal)
      } catch (error) {
        if (!(error instanceof FileRefused)) throw error
        refusals.set(sequenceOf(file), error)
        continue
      }
      if (refusals.size === 0) await this.#noteRecovery()
      this.#events.emit('tried')
    }
    for (const refusal of refusals.values()) throw refusal
  }

  async #deliver(file: SpoolFile, signal: AbortSignal): Promise<void> {
    if (await stat(file.path).catch(ignoreMissing)) await this.transport.deliver(file, signal)
    else this.options.onWarning(`${file.path} was taken out of the spool, and is not delivered`)
    await rm(file.path, { force: true })
    this.#waiting.delete(file.name)
    this.#bytes -= file.bytes
    this.#deliveredAt = Date.now()
  }

  async #noteTrouble(error: unknown): Promise<void> {
    const message = `cannot deliver to ${this.transport.name}: ${messageOf(error)}`
    if (message === this.#trouble?.message && Date.now() - this.#trouble.toldAt < REMINDER_MS) return
    const since = this.#trouble?.since ?? Date.now()
    this.#trouble = { message, since, toldAt: Date.now() }
    const sinceText = new Date(since).toISOString()
    const isAboutToFail = this.options.once && this.#isHopeless(error)
    if (!isAboutToFail) this.options.onWarning(`${message}. Trying since ${sinceText}; the files wait in the spool`)
    await this.#record({ message: messageOf(error), since: sinceText })
  }

  async #noteRecovery(): Promise<void> {
    if (!this.#trouble) return
    this.#trouble = undefined
    this.options.onWarning(`delivery to ${this.transport.name} resumed at ${new Date().toISOString()}`)
    await this.#record()
  }

  /** The record is only for `status`. A full disk must not stop the deliveries that would free it. */
  async #record(problem?: { message: string; since: string }): Promise<void> {
    await recordShipping(this.options.stateFolder, { to: this.transport.name, problem }).catch(() => {})
  }
}
