import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../common/errors.js'
import { MANIFEST } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { openEngine } from '../warehouse/engines/open.js'
import { openStore } from '../warehouse/storage/open.js'
import { openSnapshot } from '../warehouse/storage/snapshot.js'
import type { QueryContext } from './query-context.js'

export const MAX_PENDING_QUERIES = 16

/** After a commit, queries wait this long for the new snapshot to be prepared, and then use the previous one. */
const PREPARE_WAIT_MS = 3000
/** An idle snapshot is closed, to free its memory and let superseded files be deleted. */
const IDLE_MS = 15 * 60_000

export class TooManyQueries extends MillraceError {}

interface PreparedSnapshot<Prepared> {
  readonly manifestText: string | undefined
  readonly context: QueryContext
  readonly prepared: Prepared
  /** Settles when the last queued query has finished. */
  queue: Promise<unknown>
}

/** Runs queries one at a time on the latest snapshot. `prepare` computes what they share, once per commit. */
export class QueryService<Prepared> {
  #state: PreparedSnapshot<Prepared> | undefined
  #opening: { readonly done: Promise<void>; readonly timeout: Promise<void> } | undefined
  readonly #closing = new AbortController()
  #closed: Promise<unknown> = Promise.resolve()
  #pending = 0
  #idle: NodeJS.Timeout | undefined

  constructor(
    private readonly currentConfig: () => Promise<Config>,
    private readonly prepare: (context: QueryContext) => Promise<Prepared>,
  ) {}

  /** If `signal` aborts, the query is interrupted and this rejects with the reason. */
  async run<Result>(query: (prepared: Prepared) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    if (this.#pending >= MAX_PENDING_QUERIES) {
      throw new TooManyQueries(`${MAX_PENDING_QUERIES} queries are waiting already; try again shortly`)
    }
    this.#pending++
    clearTimeout(this.#idle)
    try {
      await unlessAborted(this.#refresh(), signal)
      const state = this.#state
      if (!state) throw new MillraceError('the server is stopping')
      const result = state.queue.then(() => interruptible(state.context, () => query(state.prepared), signal))
      state.queue = result.catch(() => {})
      return await unlessAborted(result, signal)
    } finally {
      if (--this.#pending === 0) this.#idle = setTimeout(() => this.#replace(undefined), IDLE_MS).unref()
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#idle)
    this.#closing.abort()
    await this.#opening?.done.catch(() => {})
    this.#replace(undefined)
    await this.#closed
  }

  async #refresh(): Promise<void> {
    const config = await this.currentConfig()
    // Compare the text, not the commit number, which restarts if the folder is emptied.
    const manifestText = await (await openStore(config)).read(MANIFEST)
    if (this.#state && this.#state.manifestText === manifestText) return
    this.#opening ??= {
      done: this.#open(config, manifestText).finally(() => {
        this.#opening = undefined
      }),
      timeout: sleep(PREPARE_WAIT_MS, undefined, { ref: false }),
    }
    const { done, timeout } = this.#opening
    await (this.#state ? Promise.race([done, timeout]) : done)
  }

  async #open(config: Config, manifestText: string | undefined): Promise<void> {
    const { signal } = this.#closing
    signal.throwIfAborted()
    const snapshot = await openSnapshot(await openStore(config))
    let context: QueryContext | undefined
    try {
      const opened = { config, snapshot, engine: await openEngine(config) }
      context = opened
      const prepared = await interruptible(opened, () => this.prepare(opened), signal)
      this.#replace({ manifestText, context, prepared, queue: Promise.resolve() })
    } catch (error) {
      await context?.engine.close()
      await snapshot.release()
      throw error
    }
  }

  #replace(next: PreparedSnapshot<Prepared> | undefined): void {
    const old = this.#state
    this.#state = next
    const closing = old?.queue.then(() => old.context.engine.close()).finally(old.context.snapshot.release)
    this.#closed = Promise.allSettled([this.#closed, closing]).then(() => {})
  }
}

async function interruptible<Result>({ engine }: QueryContext, work: () => Promise<Result>, signal: AbortSignal) {
  signal.throwIfAborted()
  // Interrupt repeatedly, because an interrupt between two statements has no effect.
  const timer = setInterval(() => signal.aborted && engine.interrupt?.(), 20)
  try {
    return await work()
  } finally {
    clearInterval(timer)
  }
}

const unlessAborted = <Result>(work: Promise<Result>, signal: AbortSignal) =>
  new Promise<Result>((resolve, reject) => {
    work.then(resolve, reject)
    if (signal.aborted) reject(signal.reason)
    else signal.addEventListener('abort', () => reject(signal.reason), { once: true })
  })
