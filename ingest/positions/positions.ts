import { randomBytes, randomUUID } from 'node:crypto'
import { DEFAULT_GROUP, type FileGroup } from '../../config/agent.js'
import type { TextLayout } from '../tail/encoding.js'
import type { Fingerprint } from '../tail/fingerprint.js'
import type { Cursor } from './cursor.js'
import type { Records } from './journal.js'
import { LogMap } from './log-map.js'
import { TrackedMap } from './tracked-map.js'

/** A log: one file's content under any name or compression, and how much of it has been read. */
export interface Log extends Fingerprint, TextLayout, Repeats {
  readonly stream: string
  readonly source: string
  group: string
  /** -1 until its first line is read. */
  logId: number
  /** True if the last line landed without a line ending. */
  unterminated?: boolean
  /** The start offset of an overlong line that is only partly set aside so far. */
  asideFrom?: number
  /** The number of lines landed, by route. */
  readonly lines: Record<string, number>
  readAt: number
  /** The time in its first line that has one. */
  firstInstant?: number | undefined
  /** The name of the file that is being read, if that is neither the log's own nor a rotated file of it. */
  readAs?: string | undefined
  /** The latest runs of NULs, which NFS may yet fill in. */
  holes?: Hole[] | undefined
}

export interface Hole {
  readonly from: number
  readonly to: number
}

/** How a log's lines relate to those that other logs have stored. */
interface Repeats {
  /** The number of its lines in the line index: all that were read and not passed over. */
  stored?: number
  /** The number of lines passed over, because they were stored already from other logs. */
  repeats?: number
  /** The stretches that its next lines may continue, latest first. */
  stretches?: Stretch[] | undefined
  /** The values of `stored` at which another file went on, or a stretch was passed over. */
  joins?: number[]
  /** The latest time in its last batch, for lines that have none. */
  instant?: number
  /** Just after a stretch, the log id for further lines of the stretch's last instant. */
  seam?: { readonly instant: number; readonly logId: number } | undefined
  /** True while the overlong line that is being read is part of a stretch. */
  skipsOverlong?: boolean | undefined
  /** The other logs that a warning has named with it, by stream number. Its own number means that it repeats itself. */
  warnedOf?: number[]
  /** Each stored line from which another file's name applies. */
  names?: Omit<LogPart, 'last'>[]
  /** The stored lines that `remove` has taken out. */
  removed?: LogPart[]
  /** How often other logs have passed over a line of it, and how often they have landed one all the same. */
  reliedOn?: number
  foundElsewhere?: number
  /** Whether the index has every line of it that was read. */
  isIndexed?: boolean
}

/** A log's stored lines `first` to `last`, which were read from files of one name. */
export interface LogPart {
  readonly name: string
  readonly first: number
  readonly last: number
}

/** Lines of a log that another log has stored, as its lines `first` to `last`. */
export interface Stretch {
  /** The other log's stream, as a number. */
  readonly stream: number
  readonly first: number
  last: number
  /** The position in this log of the stretch's last line, from 0. */
  at: number
}

/** An output file that is not yet recorded as published. */
interface Output {
  readonly bytes: number
  /** True if the file is complete. It may since have been published, and even deleted. */
  readonly rolled: boolean
}

/** `lines` = `landed` + `dropped`. `landed` includes the placeholder of each set-aside line. */
export interface LineTotals {
  lines: number
  bytes: number
  landed: number
  dropped: number
  setAside: number
  /** Lines that were passed over, being stored already. They are not among `lines`. */
  repeats: number
}

interface CollectorRecord {
  /** Part of the name of this collector's `.tmp` files. */
  readonly id: string
  /** False after a clean shutdown. */
  running: boolean
  groups: readonly FileGroup[]
  /** The globs that have ever matched a file, so that an empty match is not reported as a typo. */
  provenGlobs: string[]
  /** The output folder or URL. */
  target: string
  readonly totals: LineTotals
  /** The zone in which the line index reads a time that has no offset. Absent until there is an index. */
  indexZone?: string
  /** Days since 1970: the first that the index has not expired, and those of which it has lost lines. */
  indexedFromDay?: number
  damagedDays?: number[]
}

export function buildTotals(count: (key: keyof LineTotals) => number): LineTotals {
  const keys = ['lines', 'bytes', 'landed', 'dropped', 'setAside', 'repeats'] as const
  return Object.fromEntries(keys.map((key) => [key, count(key)])) as Record<keyof LineTotals, number>
}

/** A collector's persistent state, and its changes since the last commit. */
export class Positions {
  /** By `stream`, a random id that this collector gives each log. */
  readonly logs: LogMap<Log>
  /** By file id. */
  readonly cursors: TrackedMap<Cursor>
  /** By final path, relative to the state folder, so that a data folder can be moved. */
  readonly outputs: TrackedMap<Output>
  /** The committed length of each file of the line index, by its day since 1970. */
  readonly indexedDays: TrackedMap<number>
  readonly collector: CollectorRecord
  readonly isNew: boolean
  readonly #changes: Records = new Map()

  constructor(stored: Records) {
    this.logs = new LogMap('log:', stored, this.#changes)
    this.cursors = new TrackedMap('file:', stored, this.#changes)
    this.outputs = new TrackedMap('output:', stored, this.#changes)
    this.indexedDays = new TrackedMap('index:', stored, this.#changes)
    this.isNew = stored.size === 0
    this.collector = (stored.get('collector') as CollectorRecord | undefined) ?? {
      id: randomBytes(4).toString('hex'),
      running: false,
      groups: [],
      provenGlobs: [],
      target: '',
      totals: buildTotals(() => 0),
    }
    this.collector.totals.repeats ??= 0
  }

  get hasChanges(): boolean {
    return this.#changes.size > 0
  }

  takeChanges(): Records {
    const changes = new Map(this.#changes).set('collector', this.collector)
    this.#changes.clear()
    return changes
  }

  /** Whether these are two named groups that both still exist. Otherwise a log may have moved from one to the other. */
  areSeparateGroups(a: string, b: string): boolean {
    const isNamed = (group: string) =>
      group !== DEFAULT_GROUP && this.collector.groups.some(({ name }) => name === group)
    return a !== b && isNamed(a) && isNamed(b)
  }

  newStream(): string {
    // Unlike randomBytes, this draws on a cache.
    const stream = randomUUID().slice(0, 8)
    return this.logs.get(stream) ? this.newStream() : stream
  }

  /** Keeps only the `limit` most recently read of the logs whose files no longer exist. */
  evictOldLogs(limit: number, isPresent: (id: string) => boolean): void {
    if (this.logs.size <= limit) return
    const present = new Set([...this.cursors].filter(([id]) => isPresent(id)).map(([, { stream }]) => stream))
    const gone = [...this.logs.values()].filter(({ stream }) => !present.has(stream))
    for (const { stream } of gone.sort((a, b) => b.readAt - a.readAt).slice(limit)) this.logs.delete(stream)
    for (const [id, { stream }] of this.cursors) if (stream && !this.logs.get(stream)) this.cursors.delete(id)
  }
}
