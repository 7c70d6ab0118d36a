import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { openEngine } from '../warehouse/engines/open.js'
import { MANIFEST } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { openSnapshot } from '../warehouse/storage/snapshot.js'
import type { QueryContext } from './query-context.js'

export const MAX_PENDING_QUERIES = 16

/** How long after a commit questions wait for its state, before the state before it answers them. */
const PATIENCE_MS = 3000
/** An unused state gives back its memory, and the superseded files that it keeps. */
const IDLE_MS = 15 * 60_000

export class TooManyQueries extends MillraceError {}

interface State<Prepared> {
  readonly manifestText: string | undefined
  readonly context: QueryContext
  readonly prepared: Prepared
  /** Settles when the last question in line has been answered. */
  line: Promise<unknown>
}

/** Answers questions about a warehouse that keeps changing, one at a time. What they share is prepared once a commit. */
export class QueryService<Prepared> {
  #state: State<Prepared> | undefined
  #opening: { readonly done: Promise<void>; readonly patience: Promise<void> } | undefined
  readonly #closing = new AbortController()
  #retired: Promise<unknown> = Promise.resolve()
  #questions = 0
  #idle: NodeJS.Timeout | undefined

  constructor(
    private readonly currentConfig: () => Promise<Config>,
    private readonly prepare: (context: QueryContext) => Promise<Prepared>,
  ) {}

  /** Once `signal` aborts, this rejects with its reason, and the question's query is stopped. */
  async ask<Answer>(question: (prepared: Prepared) => Promise<Answer>, signal: AbortSignal): Promise<Answer> {
    if (this.#questions >= MAX_PENDING_QUERIES) {
      throw new TooManyQueries(`${MAX_PENDING_QUERIES} queries are waiting already; try again shortly`)
    }
    this.#questions++
    clearTimeout(this.#idle)
    try {
      await unlessAborted(this.#refresh(), signal)
      const state = this.#state
      if (!state) throw new MillraceError('the server is stopping')
      const answer = state.line.then(() => interruptible(state.context, () => question(state.prepared), signal))
      state.line = answer.catch(() => {})
      return await unlessAborted(answer, signal)
    } finally {
      if (--this.#questions === 0) this.#idle = setTimeout(() => this.#replace(undefined), IDLE_MS).unref()
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#idle)
    this.#closing.abort()
    await this.#opening?.done.catch(() => {})
    this.#replace(undefined)
    await this.#retired
  }

  async #refresh(): Promise<void> {
    const config = await this.currentConfig()
    // The text tells more than the commit's number, which starts again in a folder that was emptied.
    const manifestText = await (await openStore(config)).read(MANIFEST)
    if (this.#state && this.#state.manifestText === manifestText) return
    this.#opening ??= {
      done: this.#open(config, manifestText).finally(() => {
        this.#opening = undefined
      }),
      patience: sleep(PATIENCE_MS, undefined, { ref: false }),
    }
    const { done, patience } = this.#opening
    await (this.#state ? Promise.race([done, patience]) : done)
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
      this.#replace({ manifestText, context, prepared, line: Promise.resolve() })
    } catch (error) {
      await context?.engine.close()
      await snapshot.release()
      throw error
    }
  }

  #replace(next: State<Prepared> | undefined): void {
    const old = this.#state
    this.#state = next
    const closed = old?.line.then(() => old.context.engine.close()).finally(old.context.snapshot.release)
    this.#retired = Promise.allSettled([this.#retired, closed]).then(() => {})
  }
}

async function interruptible<Result>({ engine }: QueryContext, work: () => Promise<Result>, signal: AbortSignal) {
  signal.throwIfAborted()
  // The work has many statements, and an interrupt between two of them is lost.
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
