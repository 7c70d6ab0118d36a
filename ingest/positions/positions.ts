import { randomBytes } from 'node:crypto'
import type { FileGroup } from '../../config/agent.js'
import type { Fingerprint } from '../tail/fingerprint.js'
import type { Layout } from '../tail/layout.js'
import type { Records } from './journal.js'

/** One file's content, under whatever name or compression, and how much of it has been read. */
export interface Log extends Fingerprint, Layout {
  readonly stream: string
  readonly source: string
  group: string
  /** -1 until its first line is read. */
  logId: number
  /** Reading stopped inside a line that has landed without its end. */
  unterminated?: boolean | undefined
  /** Reading stopped inside a line that is being set aside, and which began at this offset. */
  asideFrom?: number | undefined
  /** The lines sent to each of the sink's folders. */
  readonly lines: Record<string, number>
  readAt: number
}

/** How a file, known by device and inode, stood when it was last read. */
export interface Cursor {
  readonly path: string
  /** The last path under which it matched its group. */
  readonly origin: string
  readonly group: string
  /** Its log; it has none until it has a line. */
  readonly stream?: string | undefined
  /** Up to here its content is that log's. */
  readonly offset: number
  /** The checksum of the bytes just before `offset`, if the log had been read exactly that far. */
  readonly window?: number | undefined
  /** The bytes of the file that have been dealt with. */
  readonly size: number
  readonly mtimeMs: number
  /** A checksum of the file's first and last bytes. */
  readonly ends: number
  /** An unterminated last line, in base64. It is kept here so that it outlives the file. */
  readonly held?: string | undefined
}

/** A file of the sink that is not yet known to be published. */
interface Output {
  readonly bytes: number
  /** It is complete, and may have been published and even removed since. */
  readonly rolled: boolean
}

/** `lines` = `landed` + `dropped`. A line that is set aside lands as a stand-in, so `landed` includes it. */
export interface LineTotals {
  lines: number
  bytes: number
  landed: number
  dropped: number
  setAside: number
}

interface CollectorRecord {
  /** Marks the `.tmp` files that are this collector's. */
  readonly id: string
  /** False once a run has ended in good order. */
  running: boolean
  groups: readonly FileGroup[]
  /** The globs that have ever matched a file, and so are no slip of the pen when they match none. */
  provenGlobs: string[]
  /** The folder or URL that lines go to. */
  target: string
  readonly totals: LineTotals
}

export function buildTotals(count: (key: keyof LineTotals) => number): LineTotals {
  const keys = ['lines', 'bytes', 'landed', 'dropped', 'setAside'] as const
  return Object.fromEntries(keys.map((key) => [key, count(key)])) as Record<keyof LineTotals, number>
}

/** A map that notes what is set or deleted in it. Set a value again after changing it in place. */
class Table<Value> {
  readonly #values = new Map<string, Value>()

  constructor(
    private readonly prefix: string,
    stored: Records,
    private readonly changes: Records,
  ) {
    for (const [key, value] of stored) {
      if (key.startsWith(prefix)) this.#values.set(key.slice(prefix.length), value as Value)
    }
  }

  get all(): ReadonlyMap<string, Value> {
    return this.#values
  }

  get(key: string | undefined): Value | undefined {
    return key === undefined ? undefined : this.#values.get(key)
  }

  set(key: string, value: Value): void {
    this.#values.set(key, value)
    this.changes.set(this.prefix + key, value)
  }

  delete(key: string): void {
    if (this.#values.delete(key)) this.changes.set(this.prefix + key, null)
  }
}

/** All that a collector must remember, with what has changed since the last commit. */
export class Positions {
  /** By stream. */
  readonly logs: Table<Log>
  /** By file id. */
  readonly cursors: Table<Cursor>
  /** By final path, relative to the state folder, so that a data folder can be moved. */
  readonly outputs: Table<Output>
  readonly collector: CollectorRecord
  readonly isNew: boolean
  readonly #changes: Records = new Map()

  constructor(stored: Records) {
    this.logs = new Table('log:', stored, this.#changes)
    this.cursors = new Table('file:', stored, this.#changes)
    this.outputs = new Table('output:', stored, this.#changes)
    this.isNew = stored.size === 0
    this.collector = (stored.get('collector') as CollectorRecord | undefined) ?? {
      id: randomBytes(4).toString('hex'),
      running: false,
      groups: [],
      provenGlobs: [],
      target: '',
      totals: buildTotals(() => 0),
    }
  }

  get hasChanges(): boolean {
    return this.#changes.size > 0
  }

  takeChanges(): Records {
    const changes = new Map(this.#changes).set('collector', this.collector)
    this.#changes.clear()
    return changes
  }

  newStream(): string {
    const stream = randomBytes(4).toString('hex')
    return this.logs.get(stream) ? this.newStream() : stream
  }

  /** Forgets the logs that were read longest ago, beyond a number, but none that is in a file we can see. */
  forgetBeyond(limit: number, isPresent: (fileId: string) => boolean): void {
    if (this.logs.all.size <= limit) return
    const present = new Set([...this.cursors.all].filter(([id]) => isPresent(id)).map(([, { stream }]) => stream))
    const gone = [...this.logs.all.values()].filter(({ stream }) => !present.has(stream))
    for (const { stream } of gone.sort((a, b) => b.readAt - a.readAt).slice(limit)) this.logs.delete(stream)
    for (const [id, { stream }] of this.cursors.all) if (stream && !this.logs.get(stream)) this.cursors.delete(id)
  }
}
