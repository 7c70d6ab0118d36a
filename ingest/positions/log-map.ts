import { type Fingerprint, OPENING_BYTES, openingLength } from '../tail/fingerprint.js'
import type { Records } from './journal.js'
import { TrackedMap } from './tracked-map.js'

/** The key of the logs whose opening is not yet whole. */
const SHORT = -1

/** Logs by stream, which can also be found by how they begin, so that a new file is not compared with them all. */
export class LogMap<Value extends Fingerprint> extends TrackedMap<Value> {
  /** Streams by the checksum of their opening. */
  readonly #byOpening = new Map<number, Set<string>>()

  constructor(prefix: string, stored: Records, changes: Records) {
    super(prefix, stored, changes)
    for (const [stream, log] of this) this.#streamsAt(keyOf(log)).add(stream)
  }

  override set(stream: string, log: Value): this {
    if (keyOf(log) !== SHORT) this.#streamsAt(SHORT).delete(stream)
    this.#streamsAt(keyOf(log)).add(stream)
    return super.set(stream, log)
  }

  override delete(stream: string): boolean {
    const log = this.get(stream)
    if (log) this.#streamsAt(keyOf(log)).delete(stream)
    if (log && this.#streamsAt(keyOf(log)).size === 0) this.#byOpening.delete(keyOf(log))
    return super.delete(stream)
  }

  /** Includes every log that agrees with a whole opening of this checksum. */
  mayOpenWith(checksum: number): Value[] {
    const streams = new Set([...this.#streamsAt(SHORT), ...(this.#byOpening.get(checksum) ?? [])])
    return [...streams].flatMap((stream) => this.get(stream) ?? [])
  }

  #streamsAt(key: number): Set<string> {
    const streams = this.#byOpening.get(key) ?? new Set()
    this.#byOpening.set(key, streams)
    return streams
  }
}

const keyOf = (log: Fingerprint): number => (openingLength(log) < OPENING_BYTES ? SHORT : log.opening)
