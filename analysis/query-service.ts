import { MillraceError } from '../common/errors.js'
import { MANIFEST } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { openStore } from '../warehouse/storage/open.js'
import { type OpenContext, openQueryContext, type QueryContext } from './query-context.js'

export const MAX_PENDING_QUERIES = 16

/** An idle snapshot is closed, to free its memory and let superseded files be deleted. */
const IDLE_MS = 15 * 60_000

export class TooManyQueries extends MillraceError {}

/** Runs queries one at a time on the latest snapshot, which stays open until the next commit. */
export class QueryService {
  #current: { readonly manifestText: string | undefined; readonly context: OpenContext } | undefined
  /** Settles when all the queued work has finished. */
  #queue: Promise<unknown> = Promise.resolve()
  readonly #closing = new AbortController()
  #pending = 0
  #idle: NodeJS.Timeout | undefined

  constructor(
    private readonly currentConfig: () => Promise<Config>,
    private readonly open = openQueryContext,
  ) {}

  /** If `signal` aborts, the query is interrupted and this rejects with the reason. */
  async run<Result>(query: (context: QueryContext) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    if (this.#pending >= MAX_PENDING_QUERIES) {
      throw new TooManyQueries(`${MAX_PENDING_QUERIES} queries are waiting already; try again shortly`)
    }
    this.#pending++
    clearTimeout(this.#idle)
    try {
      const result = this.#enqueue(async () => {
        signal.throwIfAborted()
        this.#closing.signal.throwIfAborted()
        return interruptible(await this.#latest(), query, [signal, this.#closing.signal])
      })
      return await unlessAborted(result, signal)
    } finally {
      if (--this.#pending === 0) this.#idle = setTimeout(() => this.#enqueue(() => this.#release()), IDLE_MS).unref()
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#idle)
    this.#closing.abort(new MillraceError('the server is stopping'))
    await this.#enqueue(() => this.#release())
  }

  #enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work)
    this.#queue = result.catch(() => {})
    return result
  }

  async #latest(): Promise<QueryContext> {
    const config = await this.currentConfig()
    // Compare the text, not the commit number, which restarts if the folder is emptied.
    const manifestText = await (await openStore(config)).read(MANIFEST)
    if (this.#current && this.#current.manifestText === manifestText) return this.#current.context
    await this.#release()
    this.#current = { manifestText, context: await this.open(config) }
    return this.#current.context
  }

  /** A failure to close leaves only working files, which a later writer removes. */
  async #release(): Promise<void> {
    const closing = this.#current?.context.close()
    this.#current = undefined
    await closing?.catch(() => {})
  }
}

async function interruptible<Result>(
  context: QueryContext,
  query: (context: QueryContext) => Promise<Result>,
  signals: readonly AbortSignal[],
) {
  // Interrupt repeatedly, because an interrupt between two statements has no effect.
  const timer = setInterval(() => signals.some(({ aborted }) => aborted) && context.engine.interrupt?.(), 20)
  try {
    return await query(context)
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
