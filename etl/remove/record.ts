// What the data folder remembers of removed lines, so that they do not come back. It holds hashes, never a line's text.
import { hash, randomBytes } from 'node:crypto'
import { MillraceError } from '../../common/errors.js'
import { addDays } from '../../common/time.js'
import { parseVersioned, versionedJson } from '../../config/data-folder.js'
import { withoutLineEnd } from '../../format/wrappers.js'
import { UNKNOWN_DAY } from '../../warehouse/schema/tables.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'

/** Kept in the manifest. Its keys are a stored format. */
interface RemovalNote {
  /** The key of the hashes. */
  readonly key: string
  /** By day, the file of its `DayKeys`. */
  readonly days: Readonly<Record<string, string>>
  /** The file of the `RemovedLog`s, and their log ids. */
  readonly logs?: { readonly file: string; readonly ids: readonly number[] }
}

/** Hashes of whole lines, and of the stored rows of lines whose raw files were gone. */
export type DayKeys = Readonly<Record<'lines' | 'rows', Set<string>>>

/** Consecutive lines of a log in one folder. There is no digest if some of their raw files were gone. */
export interface LineSpan {
  readonly folder: string
  readonly logId: number
  readonly first: number
  readonly count: number
  readonly digest?: string | undefined
}

export interface RemovedLog {
  readonly stream: string
  readonly source: string
  readonly spans: readonly LineSpan[]
  /** Other logs that began with the same line, and were left. */
  readonly twins: readonly string[]
}

const REMOVALS = 'state/removals'
/** Holds a file for each removal whose last step is still to be done. */
export const FOLLOW_UPS = `${REMOVALS}/unfinished`
const NOTE = 'removals'
const KEY_DIGITS = 16

/** A line's text, which is the same in a copy with CRLF or a byte-order mark. */
export const textOfLine = (line: Buffer): string => withoutLineEnd(line.toString()).replace(/^\ufeff/, '')

/** A day and those beside it, to which a line moves under another time zone. */
export const daysNear = (day: string): string[] =>
  day === UNKNOWN_DAY ? [day] : [-1, 0, 1].map((step) => addDays(day, step))

export class RemovalRecord {
  readonly #note: RemovalNote
  readonly #days = new Map<string, DayKeys>()
  readonly #changedDays = new Set<string>()
  readonly #newLogs: RemovedLog[] = []

  private constructor(
    private readonly tx: Transaction,
    note: RemovalNote,
  ) {
    this.#note = note
  }

  static async open(tx: Transaction): Promise<RemovalRecord> {
    const note = (tx.manifest.notes[NOTE] as RemovalNote | undefined) ?? (await recoverNote(tx))
    return new RemovalRecord(tx, note ?? { key: randomBytes(16).toString('hex'), days: {} })
  }

  /** Whether nothing was ever removed. */
  get isEmpty(): boolean {
    return this.days.length === 0 && !this.#note.logs
  }

  keyOf(text: string): string {
    return hash('sha256', this.#note.key + text).slice(0, KEY_DIGITS)
  }

  /** The days that have hashes. */
  get days(): string[] {
    return [...new Set([...Object.keys(this.#note.days), ...this.#changedDays])]
  }

  async keysOf(day: string): Promise<DayKeys> {
    let keys = this.#days.get(day)
    if (keys) return keys
    const { lines = [], rows = [] } = await this.#read<Record<keyof DayKeys, string[]>>(this.#note.days[day])
    keys = { lines: new Set(lines), rows: new Set(rows) }
    this.#days.set(day, keys)
    return keys
  }

  async add(day: string, kind: keyof DayKeys, text: string): Promise<void> {
    const keys = (await this.keysOf(day))[kind]
    if (keys.size < keys.add(this.keyOf(text)).size) this.#changedDays.add(day)
  }

  /** The removed logs, if one has any of these ids. */
  async logs(logIds?: ReadonlySet<number>): Promise<RemovedLog[]> {
    const { file, ids = [] } = this.#note.logs ?? {}
    const isWanted = ids.some((id) => logIds?.has(id) ?? true)
    const { logs = [] } = await this.#read<{ logs: RemovedLog[] }>(isWanted ? file : undefined)
    return [...logs, ...this.#newLogs]
  }

  addLog(log: RemovedLog): void {
    this.#newLogs.push(log)
  }

  /** Stages what was added. */
  async save(): Promise<void> {
    if (this.#changedDays.size + this.#newLogs.length === 0) return
    const days = { ...this.#note.days }
    for (const day of this.#changedDays) {
      const { lines, rows } = await this.keysOf(day)
      days[day] = await this.#write(days[day], { day, lines: [...lines].sort(), rows: [...rows].sort() })
    }
    let { logs } = this.#note
    if (this.#newLogs.length > 0) {
      const all = await this.logs()
      logs = { file: await this.#write(logs?.file, { logs: all }), ids: logIdsOf(all) }
    }
    this.tx.note(NOTE, { key: this.#note.key, days, logs } satisfies RemovalNote)
  }

  async #read<Stored>(file: string | undefined): Promise<Partial<Stored>> {
    if (file === undefined) return {}
    const [text, location] = [await this.tx.store.read(file), this.tx.store.locate(file)]
    if (text !== undefined) return parseVersioned<Stored>(text, location)
    throw new MillraceError(
      `${location} is missing, so removed lines could come back; restore it, or accept that by writing ${versionedJson({})} there`,
    )
  }

  #write(last: string | undefined, content: object): Promise<string> {
    if (last) this.tx.discard(last)
    return this.tx.attach(REMOVALS, versionedJson({ key: this.#note.key, ...content }))
  }
}

const logIdsOf = (logs: readonly RemovedLog[]) => [
  ...new Set(logs.flatMap(({ spans }) => spans.map(({ logId }) => logId))),
]

/** After a lost manifest, the note is made again from its files. */
async function recoverNote(tx: Transaction): Promise<RemovalNote | undefined> {
  let note: RemovalNote | undefined
  for (const name of tx.manifest.commit === 0 ? await tx.store.list(REMOVALS) : []) {
    const file = `${REMOVALS}/${name}`
    const text = (await tx.store.read(file)) ?? ''
    const { key, day, logs } = parseVersioned<{ key?: string; day?: string; logs?: RemovedLog[] }>(
      text,
      tx.store.locate(file),
    )
    if (!key) continue
    note = {
      key,
      days: { ...note?.days, ...(day && { [day]: file }) },
      logs: logs ? { file, ids: logIdsOf(logs) } : note?.logs,
    }
  }
  if (note) tx.note(NOTE, note)
  return note
}
