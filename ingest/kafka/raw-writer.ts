import { writeFile } from 'node:fs/promises'
import path from 'node:path'
import { listFolder, makeFolder, publishFile, syncPath } from '../../common/files.js'
import type { Lock } from '../../common/lock.js'
import { type ByteStream, readStored } from '../ship/byte-stream.js'
import { firstLineKey, type LineKey, rawFileName } from './line-key.js'

/** Consecutive lines of a sequence: an existing raw file (counted lazily), or one not written yet. */
interface Segment {
  readonly first: number
  readonly file: string
  count?: number
  readonly unwritten?: Buffer[]
}

const NEWLINE = Buffer.from('\n')

/**
 * Writes keyed lines to `raw/`, skipping duplicates. The files' names and line counts show which lines exist, so there
 * is no separate index that a crash could leave inconsistent.
 */
export class RawWriter {
  /** The sorted segments of each sequence used since the last flush. */
  readonly #sequences = new Map<string, Segment[]>()
  /** The size of the buffered lines. */
  bytes = 0

  constructor(
    private readonly raw: string,
    /** Must be unique among the writers to `raw`. */
    private readonly temporaryName: string,
    private readonly lock: Pick<Lock, 'confirm'>,
  ) {}

  /** Buffers a line, given without its newline. Returns `false` for a duplicate. */
  async add({ sequence, line }: LineKey, text: Buffer): Promise<boolean> {
    const segments = this.#sequences.get(sequence) ?? (await this.#list(sequence))
    const at = segments.findLastIndex(({ first }) => first <= line)
    const before = segments[at]
    if (before) before.count ??= await readStored(path.join(this.raw, before.file), countLines)
    const next = before ? before.first + (before.count ?? 0) : 0
    if (line < next) return false

    if (before?.unwritten && line === next) {
      before.unwritten.push(text, NEWLINE)
      before.count = line - before.first + 1
    } else {
      const file = rawFileName({ sequence, line })
      segments.splice(at + 1, 0, { first: line, file, count: 1, unwritten: [text, NEWLINE] })
    }
    this.bytes += text.length + 1
    return true
  }

  /** When this resolves, every line that was added survives a power loss. */
  async flush(): Promise<void> {
    const temporary = path.join(this.raw, `.${this.temporaryName}.tmp`)
    const beforePublish = () => this.lock.confirm()
    for (const [sequence, segments] of this.#sequences) {
      const folder = path.join(this.raw, path.dirname(sequence))
      await makeFolder(folder)
      for (const { file, unwritten } of segments) {
        if (!unwritten) continue
        // Every holder of the lock uses the same temporary file, so writing it needs the lock too.
        await this.lock.confirm()
        const write = () => writeFile(temporary, Buffer.concat(unwritten), { flush: true })
        await publishFile(path.join(this.raw, file), write, { temporary, sync: false, beforePublish })
      }
      // Also for duplicates: a killed process may have published their file without this fsync.
      await syncPath(folder)
    }
    this.#sequences.clear()
    this.bytes = 0
  }

  async #list(sequence: string): Promise<Segment[]> {
    const [folder, prefix] = [path.dirname(sequence), `${path.basename(sequence)}-`]
    const names = await listFolder(path.join(this.raw, folder))
    const segments = names
      .filter((name) => name.startsWith(prefix) && /^\d+\.log(?:\.gz)?$/.test(name.slice(prefix.length)))
      .map((name) => path.join(folder, name.replace(/\.gz$/, '')))
      .map((file) => ({ first: firstLineKey(file).line, file }))
      .sort((a, b) => a.first - b.first)
    this.#sequences.set(sequence, segments)
    return segments
  }
}

async function countLines(content: ByteStream): Promise<number> {
  let lines = 0
  for await (const chunk of content) for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  return lines
}
