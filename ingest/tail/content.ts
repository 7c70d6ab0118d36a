import { readSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { crc32, createGunzip, type Gunzip } from 'node:zlib'
import { codeOf, MillraceError, messageOf } from '../../common/errors.js'

/** A file is unreadable or is not a log. The collector continues with the other files. */
export class UnreadableFile extends MillraceError {}

/** Random access to a file's bytes, decompressed if it is gzip. */
export interface FileContent {
  readonly compressed: boolean
  /** Fills the buffer from `position`, up to the end of the content. Returns the number of bytes read. */
  read(buffer: Buffer, position: number): Promise<number> | number
  /** For gzip, the offset reached in the file on disk. */
  readonly filePosition?: number
  /** Why decompression stopped early. */
  readonly gzipError?: 'cut short' | 'damaged'
  close?(): void
}

/** Each read overlaps the previous one by this much, to detect a truncated or rewritten file. */
export const WINDOW_BYTES = 16_384
const END_BYTES = 4096
/** Small, because gzip data can inflate a thousandfold. */
const GZIP_STEP_BYTES = 32_768

export function openContent(fd: number, file: string): FileContent {
  const magic = Buffer.alloc(2)
  const count = readAt(fd, file, magic, 0)
  return magic[0] === 0x1f && (magic[1] === 0x8b || count === 1) ? new GzipContent(fd, file) : plainContent(fd, file)
}

/** Opens a file by its path for the duration of `action`. */
export async function withContent<Result>(file: string, action: (content: FileContent, fd: number) => Promise<Result>) {
  const handle = await open(file, 'r').catch((error) => Promise.reject(toUnreadable(file, error)))
  let content: FileContent | undefined
  try {
    content = openContent(handle.fd, file)
    return await action(content, handle.fd)
  } finally {
    content?.close?.()
    await handle.close()
  }
}

/** An uncompressed file, up to `limit` bytes. */
export const plainContent = (fd: number, file: string, limit = Infinity): FileContent => ({
  compressed: false,
  read: (buffer, position) => readAt(fd, file, buffer.subarray(0, Math.max(0, limit - position)), position),
})

/** Presents a buffer as a file's content at `offset`, with zeros before it. */
export const bufferContent = (bytes: Buffer, offset: number): FileContent => ({
  compressed: false,
  read(buffer, position) {
    const gap = Math.min(buffer.length, Math.max(0, offset - position))
    buffer.fill(0, 0, gap)
    return gap + bytes.subarray(Math.max(0, position - offset)).copy(buffer, gap)
  },
})

export async function bytesAt(content: FileContent, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length)
  return buffer.subarray(0, await content.read(buffer, position))
}

/** Checksums the `WINDOW_BYTES` before `offset`. */
export async function windowChecksum(content: FileContent, { start, offset }: { start: number; offset: number }) {
  const length = Math.min(WINDOW_BYTES, offset - start)
  return crc32(await bytesAt(content, offset - length, length))
}

/** Checksums the first and last `END_BYTES` of a file's first `size` bytes, without decompressing. */
export function endsChecksum(fd: number, file: string, size: number): number {
  const length = Math.min(END_BYTES, size)
  const ends = Buffer.alloc(2 * length)
  readAt(fd, file, ends.subarray(0, length), 0)
  readAt(fd, file, ends.subarray(length), size - length)
  return crc32(ends)
}

export const toUnreadable = (file: string, error: unknown): UnreadableFile =>
  new UnreadableFile(messageOf(Object.assign(error as Error, { path: file })).replace(/^(?=E[A-Z]+:)/, `${file}: `))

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
    throw toUnreadable(file, error)
  }
}

/** Gzip with any number of members. Seeking back by more than `WINDOW_BYTES` restarts decompression. */
class GzipContent implements FileContent {
  readonly compressed = true
  filePosition = 0
  gzipError: FileContent['gzipError']
  #gunzip: Gunzip | undefined
  /** The inflated bytes from `#from` to `#to`. */
  #chunks: Buffer[] = []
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
      while (this.#chunks[0] && this.#from + this.#chunks[0].length <= position - WINDOW_BYTES) {
        this.#from += this.#chunks.shift()?.length ?? 0
      }
      if (this.#ended || this.#to >= position + buffer.length) break
      await this.#inflateMore(gunzip)
    }
    let [filled, at] = [0, this.#from]
    for (const chunk of this.#chunks) {
      if (at + chunk.length > position) filled += chunk.copy(buffer, filled, Math.max(0, position - at))
      at += chunk.length
    }
    return filled
  }

  close(): void {
    this.#gunzip?.removeAllListeners('data').destroy()
  }

  #restart(): Gunzip {
    this.close()
    this.#chunks = []
    this.#from = this.#to = this.filePosition = 0
    this.#ended = false
    this.gzipError = undefined
    this.#gunzip = createGunzip({ chunkSize: 1 << 18 })
      .on('data', (chunk: Buffer) => {
        this.#chunks.push(chunk)
        this.#to += chunk.length
      })
      .on('error', (error) => {
        this.gzipError = codeOf(error) === 'Z_BUF_ERROR' ? 'cut short' : 'damaged'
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
