import { readSync } from 'node:fs'
import { crc32, createGunzip, type Gunzip } from 'node:zlib'
import { codeOf, MillraceError, messageOf } from '../../common/errors.js'

/** One file cannot be read, or is no log. The collector goes on with the others. */
export class Unreadable extends MillraceError {}

/** A file's bytes, decompressed if need be. */
export interface Content {
  readonly compressed: boolean
  /** Fills the buffer from a position, as far as there are bytes, and returns their number. */
  read(buffer: Buffer, position: number): Promise<number> | number
  /** How far into the file itself reading has come. */
  readonly filePosition: number
  /** Why an archive gave out before its end. */
  readonly flaw?: 'cut short' | 'damaged' | undefined
  close?(): void
}

/** Each read takes in this much of what was read before, to see that it is still there. */
export const WINDOW_BYTES = 16_384
const END_BYTES = 4096
/** Small, since it may inflate a thousandfold. */
const GZIP_STEP_BYTES = 32_768

export function contentOf(fd: number, file: string): Content {
  const magic = Buffer.alloc(2)
  const count = readAt(fd, file, magic, 0)
  return magic[0] === 0x1f && (magic[1] === 0x8b || count === 1) ? new Archive(fd, file) : plainContent(fd, file)
}

/** An uncompressed file, or only its first bytes. */
export function plainContent(fd: number, file: string, limit = Infinity): Content {
  const content = {
    compressed: false,
    filePosition: 0,
    read(buffer: Buffer, position: number) {
      const count = readAt(fd, file, buffer.subarray(0, Math.max(0, limit - position)), position)
      content.filePosition = position + count
      return count
    },
  }
  return content
}

/** Bytes that were kept from a file that is gone, at the offset that they had there. */
export const keptContent = (bytes: Buffer, offset: number): Content => ({
  compressed: false,
  filePosition: 0,
  read(buffer, position) {
    const gap = Math.min(buffer.length, Math.max(0, offset - position))
    buffer.fill(0, 0, gap)
    return gap + bytes.subarray(Math.max(0, position - offset)).copy(buffer, gap)
  },
})

export async function bytesAt(content: Content, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length)
  return buffer.subarray(0, await content.read(buffer, position))
}

/** The checksum of the window that ends at an offset. */
export async function windowAt(content: Content, { start, offset }: { start: number; offset: number }) {
  const length = Math.min(WINDOW_BYTES, offset - start)
  return crc32(await bytesAt(content, offset - length, length))
}

/** The checksum of the two ends of a file's first bytes, as they are on disk. */
export function endsOf(fd: number, file: string, size: number): number {
  const length = Math.min(END_BYTES, size)
  const ends = Buffer.alloc(2 * length)
  readAt(fd, file, ends.subarray(0, length), 0)
  readAt(fd, file, ends.subarray(length), size - length)
  return crc32(ends)
}

export const unreadable = (file: string, error: unknown): Unreadable =>
  new Unreadable(messageOf(Object.assign(error as Error, { path: file })).replace(/^(?=E[A-Z]+:)/, `${file}: `))

function readAt(fd: number, file: string, buffer: Buffer, position: number): number {
  try {
    let filled = 0
    while (filled < buffer.length) {
      const count = readSync(fd, buffer, filled, buffer.length - filled, position + filled)
      if (count === 0) break
      filled += count
    }
    return filled
  } catch (error) {
    throw unreadable(file, error)
  }
}

/** Gzip, of any number of members. Reading forwards is cheap; going back further than a window starts over. */
class Archive implements Content {
  readonly compressed = true
  filePosition = 0
  flaw: Content['flaw']
  #gunzip: Gunzip | undefined
  /** The inflated bytes from `#from` to `#to`. */
  #pieces: Buffer[] = []
  #from = 0
  #to = 0
  #ended = false

  constructor(
    private readonly fd: number,
    private readonly file: string,
  ) {}

  async read(buffer: Buffer, position: number): Promise<number> {
    const gunzip = this.#gunzip && position >= this.#from ? this.#gunzip : this.#restart()
    for (;;) {
      while (this.#pieces[0] && this.#from + this.#pieces[0].length <= position - WINDOW_BYTES) {
        this.#from += this.#pieces.shift()?.length ?? 0
      }
      if (this.#ended || this.#to >= position + buffer.length) break
      await this.#inflateMore(gunzip)
    }
    let [filled, at] = [0, this.#from]
    for (const piece of this.#pieces) {
      if (at + piece.length > position) filled += piece.copy(buffer, filled, Math.max(0, position - at))
      at += piece.length
    }
    return filled
  }

  close(): void {
    this.#gunzip?.removeAllListeners('data').destroy()
  }

  #restart(): Gunzip {
    this.close()
    this.#pieces = []
    this.#from = this.#to = this.filePosition = 0
    this.#ended = false
    this.flaw = undefined
    this.#gunzip = createGunzip({ chunkSize: 1 << 18 })
      .on('data', (piece: Buffer) => {
        this.#pieces.push(piece)
        this.#to += piece.length
      })
      .on('error', (error) => {
        this.flaw = codeOf(error) === 'Z_BUF_ERROR' ? 'cut short' : 'damaged'
      })
    return this.#gunzip
  }

  #inflateMore(gunzip: Gunzip): Promise<void> {
    const input = Buffer.allocUnsafe(GZIP_STEP_BYTES)
    const count = readAt(this.fd, this.file, input, this.filePosition)
    this.filePosition += count
    return new Promise((resolve) => {
      const finish = () => {
        this.#ended = true
        resolve()
      }
      if (gunzip.closed) return finish()
      gunzip.once('close', finish)
      if (count === 0) return void gunzip.end()
      gunzip.write(input.subarray(0, count), (error) => {
        if (error) return
        gunzip.off('close', finish)
        resolve()
      })
    })
  }
}
