import { createRequire } from 'node:module'
import { ArchiveFault, bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'

/** Reads that many bits, or with `null` moves on to the next whole byte. */
type ReadBits = (count: number | null) => number

/** The package's block decoder. Its stream has no backpressure, and does not tell a cut file from a damaged one. */
const blocks = createRequire(import.meta.url)('unbzip2-stream/lib/bzip2.js') as {
  /** Returns the block size, in 100,000 bytes. */
  header(bits: ReadBits): number
  /** Decodes one block and checks it. Returns the stream's checksum so far, or `null` at the stream's end. */
  decompress(bits: ReadBits, write: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null
}

/** The decoder cannot wait for input, so a whole block must be in memory. None compresses to more than this. */
const MAX_BLOCK_BYTES = 1_200_000
const CHUNK_BYTES = 65_536

/** Any number of bzip2 streams. */
export async function* bunzip2(source: FileContent): AsyncGenerator<Buffer, void> {
  const input = new BitInput(source)
  let work = new Int32Array(0)
  while (await input.skipPadding()) {
    const size = 100_000 * checked(() => blocks.header(input.read))
    if (work.length < size) work = new Int32Array(size)
    for (let crc: number | null = 0; crc !== null; ) {
      await input.fill()
      const chunks: Buffer[] = []
      let [chunk, used] = [Buffer.alloc(0), 0]
      const write = (byte: number) => {
        if (used === chunk.length) {
          chunk = Buffer.allocUnsafe(CHUNK_BYTES)
          chunks.push(chunk)
          used = 0
        }
        chunk[used++] = byte
      }
      const before: number = crc
      crc = checked(() => blocks.decompress(input.read, write, work, size, before))
      for (const each of chunks) yield each === chunk ? each.subarray(0, used) : each
    }
  }
}

function checked<Value>(decode: () => Value): Value {
  try {
    return decode()
  } catch (error) {
    throw error instanceof ArchiveFault ? error : damaged('bzip2')
  }
}

class BitInput {
  #bytes: Buffer = Buffer.alloc(0)
  /** The offset of `#bytes` in the source. */
  #start = 0
  #bit = 0
  #hasAll = false

  constructor(private readonly source: FileContent) {}

  readonly read: ReadBits = (count) => {
    if (count === null) {
      this.#bit = (this.#bit + 7) & ~7
      return 0
    }
    const bytes = this.#bytes
    let bit = this.#bit
    const end = bit + count
    if (end > bytes.length * 8) throw this.#hasAll ? cutShort() : damaged('bzip2')
    let value = 0
    for (; bit < end; bit++) value = (value << 1) | (((bytes[bit >> 3] as number) >> (7 - (bit & 7))) & 1)
    this.#bit = end
    return value
  }

  /** Has the next block in memory, or all that is left. */
  async fill(): Promise<void> {
    const used = this.#bit >> 3
    if (this.#hasAll || this.#bytes.length - used >= MAX_BLOCK_BYTES) return
    const more = await bytesAt(this.source, this.#start + this.#bytes.length, MAX_BLOCK_BYTES)
    this.#hasAll = more.length < MAX_BLOCK_BYTES
    this.#bytes = Buffer.concat([this.#bytes.subarray(used), more])
    this.#start += used
    this.#bit &= 7
  }

  /** Passes over NULs after a stream. Returns whether anything follows. */
  async skipPadding(): Promise<boolean> {
    for (;;) {
      await this.fill()
      if (this.#bytes[this.#bit >> 3] !== 0) return this.#bit >> 3 < this.#bytes.length
      while (this.#bytes[this.#bit >> 3] === 0) this.#bit += 8
    }
  }
}
