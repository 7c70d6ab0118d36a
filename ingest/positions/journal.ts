import { open, readdir, readFile, rm } from 'node:fs/promises'
import path from 'node:path'
import { crc32 } from 'node:zlib'
import { syncPath, writeDurably } from '../../common/durable.js'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'

/** Records by key. In a change, `null` removes one. */
export type Records = Map<string, unknown>

interface Entry {
  readonly formatVersion: number
  readonly sequence: number
  readonly records: Record<string, unknown>
}

interface Copy {
  readonly file: string
  readonly records: Records
  /** Of its last sound entry; 0 if it has none. */
  readonly sequence: number
  readonly bytes: number
  readonly state: 'whole' | 'damaged' | 'missing'
}

const COPIES = ['positions.jsonl', 'positions.copy.jsonl']
const CHECK_LENGTH = '{"check":"00000000",'.length
const SLACK_BYTES = 1 << 20

/**
 * The position file: a line of JSON for each commit, with a checksum, kept in two copies. They are written one after
 * the other, so a crash tears at most one, and nothing is published until both are on disk, so either will do alone.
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
    latest: Copy,
    areAlike: boolean,
  ) {
    for (const [key, value] of latest.records) this.#texts.set(key, JSON.stringify(value))
    this.#sequence = latest.sequence
    this.#bytes = latest.bytes
    if (areAlike) this.#compactAt = SLACK_BYTES + 3 * [...this.#texts.values()].reduce((sum, t) => sum + t.length, 0)
  }

  /** Opens the journal, for the holder of its lock. A copy that is behind or damaged is mended by the first commit. */
  static async open(folder: string, lock: Lock, onWarning: (message: string) => void): Promise<[Journal, Records]> {
    const [latest, other] = await readCopies(folder)
    const flawed = [latest, other].filter(({ state }) => state !== 'whole')
    if (flawed.length === 2 && flawed.some(({ state }) => state === 'damaged')) throw beyondRepair(folder)
    if (flawed.length === 1) onWarning(`${flawed[0]?.file} was ${flawed[0]?.state}; recovered from its other copy`)
    await lock.confirm()
    for (const name of await readdir(folder)) {
      if (/^positions\..*\.tmp$/.test(name)) await rm(path.join(folder, name))
    }
    // A killed run may have written what we are about to build on, and not lived to sync it.
    const present = [latest, other].filter(({ state }) => state !== 'missing').map(({ file }) => file)
    if (present.length > 0) await Promise.all([folder, ...present].map(syncPath))
    return [new Journal(folder, lock, latest, flawed.length === 0 && latest.bytes === other.bytes), latest.records]
  }

  /** Takes the changes as they are now. The function that comes back commits them, and may be retried if it fails. */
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

/** The committed records, for a reader without the lock, who may catch either copy in the middle of a write. */
export async function readJournal(folder: string): Promise<Records> {
  const [latest, other] = await readCopies(folder)
  if (latest.sequence === 0 && [latest, other].some(({ state }) => state === 'damaged')) throw beyondRepair(folder)
  return latest.records
}

const beyondRepair = (folder: string) =>
  new MillraceError(
    `${path.join(folder, 'positions.jsonl')} is damaged and so is its copy, so what has been read is unknown; ` +
      'collect the logs into a new data folder, or remove both and set collect.skipToEnd to go on from now',
  )

/** Both copies, the one that is further on first. */
async function readCopies(folder: string): Promise<[Copy, Copy]> {
  const copies = await Promise.all(COPIES.map((name) => readCopy(path.join(folder, name))))
  return copies.sort((a, b) => b.sequence - a.sequence) as [Copy, Copy]
}

async function readCopy(file: string): Promise<Copy> {
  const content = await readFile(file).catch(ignoreMissing)
  const records: Records = new Map()
  if (!content) return { file, records, sequence: 0, bytes: 0, state: 'missing' }
  let [sequence, bytes] = [0, 0]
  for (let end = content.indexOf(10); end >= 0; end = content.indexOf(10, bytes)) {
    const line = content.toString('utf8', bytes, end)
    if (!line.startsWith(checkOf(line.slice(CHECK_LENGTH)))) break
    const entry = parseVersioned<Entry>(line, file)
    if (sequence > 0 && entry.sequence !== sequence + 1) break
    for (const [key, value] of Object.entries(entry.records)) {
      if (value === null) records.delete(key)
      else records.set(key, value)
    }
    sequence = entry.sequence
    bytes = end + 1
  }
  return { file, records, sequence, bytes, state: bytes > 0 && bytes === content.length ? 'whole' : 'damaged' }
}

const checkOf = (rest: string) => `{"check":"${crc32(rest).toString(16).padStart(8, '0')}",`

function formatEntry(sequence: number, texts: ReadonlyMap<string, string>): Buffer {
  const records = [...texts].map(([key, text]) => `${JSON.stringify(key)}:${text}`)
  const rest = `"formatVersion":${FORMAT_VERSION},"sequence":${sequence},"records":{${records.join(',')}}}`
  return Buffer.from(`${checkOf(rest)}${rest}\n`)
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
