import { open, readdir, readFile, rm } from 'node:fs/promises'
import path from 'node:path'
import { crc32 } from 'node:zlib'
import { sumBy } from '../../common/collections.js'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import { syncPath, writeDurably } from '../../common/files.js'
import type { Lock } from '../../common/lock.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'

/** Records by key. In a set of changes, `null` deletes the key. */
export type Records = Map<string, unknown>

interface JournalCopy {
  readonly file: string
  readonly records: Records
  /** The sequence number of the last valid entry, or 0. */
  readonly sequence: number
  readonly bytes: number
  readonly state: 'whole' | 'damaged' | 'missing'
  /** Whether some entry, perhaps a superseded one, has text of a log. */
  readonly hasText?: boolean
}

const COPIES = ['positions.jsonl', 'positions.copy.jsonl']
const CHECK_LENGTH = '{"check":"00000000",'.length
const SLACK_BYTES = 1 << 20

/**
 * The positions journal: one checksummed JSON line per commit, in two copies. The copies are written in turn, so a
 * crash tears at most one. Nothing is published until both are fsynced, so either is enough for recovery.
 */
export class Journal {
  /** The committed records, as JSON. */
  readonly #texts = new Map<string, string>()
  #sequence: number
  #bytes: number
  #compactAt = 0

  private constructor(
    private readonly folder: string,
    private readonly lock: Lock,
    latest: JournalCopy,
    copiesAgree: boolean,
  ) {
    for (const [key, value] of latest.records) this.#texts.set(key, JSON.stringify(value))
    this.#sequence = latest.sequence
    this.#bytes = latest.bytes
    if (copiesAgree && !latest.hasText)
      this.#compactAt = SLACK_BYTES + 3 * sumBy([...this.#texts.values()], (t) => t.length)
  }

  /** Opens the journal for writing. The first commit repairs a stale or damaged copy, and drops superseded text of logs. */
  static async open(folder: string, lock: Lock, onWarning: (message: string) => void): Promise<[Journal, Records]> {
    const [latest, other] = await readCopies(folder)
    const broken = [latest, other].filter(({ state }) => state !== 'whole')
    if (broken.length === 2 && broken.some(({ state }) => state === 'damaged')) throw bothDamaged(folder)
    if (broken.length === 1) onWarning(`${broken[0]?.file} was ${broken[0]?.state}; recovered from its other copy`)
    await lock.confirm()
    for (const name of await readdir(folder)) {
      if (/^positions\..*\.tmp$/.test(name)) await rm(path.join(folder, name))
    }
    // An earlier run may have been killed between its write and its fsync.
    const present = [latest, other].filter(({ state }) => state !== 'missing').map(({ file }) => file)
    if (present.length > 0) await Promise.all([folder, ...present].map(syncPath))
    return [new Journal(folder, lock, latest, broken.length === 0 && latest.bytes === other.bytes), latest.records]
  }

  /** Serializes the changes now, and returns a function that commits them and is safe to retry. */
  prepare(changes: Records): () => Promise<void> {
    const texts = new Map([...changes].map(([key, value]) => [key, JSON.stringify(value)]))
    return async () => {
      for (const [key, text] of texts) {
        if (text === 'null') this.#texts.delete(key)
        else this.#texts.set(key, text)
      }
      const compacting = this.#bytes >= this.#compactAt
      const line = formatEntry(this.#sequence + 1, compacting ? this.#texts : texts)
      for (const name of COPIES) {
        const file = path.join(this.folder, name)
        if (compacting) await writeDurably(file, line, { beforePublish: () => this.lock.confirm() })
        else await this.lock.confirm().then(() => writeAt(file, line, this.#bytes))
      }
      this.#sequence++
      this.#bytes = (compacting ? 0 : this.#bytes) + line.length
      if (compacting) this.#compactAt = SLACK_BYTES + 3 * line.length
    }
  }
}

/** Reads the committed records without the lock, tolerating a write in progress in either copy. */
export async function readJournal(folder: string): Promise<Records> {
  const [latest, other] = await readCopies(folder)
  if (latest.sequence === 0 && [latest, other].some(({ state }) => state === 'damaged')) throw bothDamaged(folder)
  return latest.records
}

const bothDamaged = (folder: string) =>
  new MillraceError(
    `${path.join(folder, 'positions.jsonl')} is damaged and so is its copy, so what has been read is unknown; ` +
      'collect the logs into a new data folder, or remove both and set collect.skipToEnd to go on from now',
  )

/** Reads both copies, and returns the more recent first. */
async function readCopies(folder: string): Promise<[JournalCopy, JournalCopy]> {
  const [file = '', otherFile = ''] = COPIES.map((name) => path.join(folder, name))
  const [content, otherContent] = await Promise.all(
    [file, otherFile].map((each) => readFile(each).catch(ignoreMissing)),
  )
  const copy = parseCopy(file, content)
  const other =
    content && otherContent?.equals(content) ? { ...copy, file: otherFile } : parseCopy(otherFile, otherContent)
  return other.sequence > copy.sequence ? [other, copy] : [copy, other]
}

function parseCopy(file: string, content: Buffer | undefined): JournalCopy {
  const records: Records = new Map()
  if (!content) return { file, records, sequence: 0, bytes: 0, state: 'missing' }
  let [sequence, bytes] = [0, 0]
  for (let end = content.indexOf(10); end >= 0; end = content.indexOf(10, bytes)) {
    const line = content.toString('utf8', bytes, end)
    if (!line.startsWith(checksumPrefix(line.slice(CHECK_LENGTH)))) break
    const entry = parseVersioned<{ sequence: number; records: Record<string, unknown> }>(line, file)
    if (sequence > 0 && entry.sequence !== sequence + 1) break
    for (const [key, value] of Object.entries(entry.records)) {
      if (value === null) records.delete(key)
      else records.set(key, upgraded(value))
    }
    sequence = entry.sequence
    bytes = end + 1
  }
  const hasText = content.includes('"opening":"') || content.includes('"held":"')
  return { file, records, sequence, bytes, hasText, state: bytes > 0 && bytes === content.length ? 'whole' : 'damaged' }
}

/** Format version 1 kept a log's first bytes, an address among them, where their checksum is now. */
function upgraded(record: unknown): unknown {
  const { opening } = record as { opening?: unknown }
  return typeof opening === 'string'
    ? { ...(record as object), opening: crc32(Buffer.from(opening, 'latin1')) }
    : record
}

const checksumPrefix = (rest: string) => `{"check":"${crc32(rest).toString(16).padStart(8, '0')}",`

function formatEntry(sequence: number, texts: ReadonlyMap<string, string>): Buffer {
  const records = [...texts].map(([key, text]) => `${JSON.stringify(key)}:${text}`)
  const rest = `"formatVersion":${FORMAT_VERSION},"sequence":${sequence},"records":{${records.join(',')}}}`
  return Buffer.from(`${checksumPrefix(rest)}${rest}\n`)
}

async function writeAt(file: string, bytes: Buffer, position: number): Promise<void> {
  const handle = await open(file, 'r+')
  try {
    for (let done = 0; done < bytes.length; ) {
      done += (await handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten
    }
    await handle.datasync()
  } catch (error) {
    throw Object.assign(error as Error, { path: file })
  } finally {
    await handle.close()
  }
}
