import { closeSync, createReadStream, openSync, readSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream'
import { codeOf, MillraceError } from '../../../common/errors.js'
import { NEWLINE } from '../../../format/bytes.js'
import { MAX_LINE_BYTES } from '../../../format/reasons.js'
import { isRemovedLine } from '../../../format/removed-line.js'
import { PADDING } from './dictionary.js'

/** Small enough to stay in the processor's cache. */
const READ_BYTES = 256 * 1024
/** An overlong line is truncated to this, which is enough for the parser to reject it. */
const KEPT_BYTES = MAX_LINE_BYTES + 1

export const isGzip = (location: string): boolean => location.endsWith('.gz')

/** A byte range of whole lines. A gzip file is always read in full. */
export interface FileRange {
  readonly location: string
  readonly start: number
  readonly end: number
}

/** Reads files through one reused buffer. */
export class LineBuffer {
  readonly bytes = Buffer.allocUnsafeSlow(KEPT_BYTES + READ_BYTES + PADDING)
  #pendingBytes = 0

  /** Calls `onLines` whenever `bytes[0, end)` holds lines, each with its newline. */
  async read({ location, start, end }: FileRange, onLines: (end: number) => void): Promise<void> {
    this.#pendingBytes = 0
    if (isGzip(location)) {
      for await (const chunk of gunzipped(location)) this.#take(chunk.copy(this.bytes, this.#pendingBytes), onLines)
    } else {
      const descriptor = openSync(location, 'r')
      try {
        for (let at = start, size = 1; at < end && size > 0; at += size) {
          size = readSync(descriptor, this.bytes, this.#pendingBytes, Math.min(READ_BYTES, end - at), at)
          this.#take(size, onLines)
        }
      } finally {
        closeSync(descriptor)
      }
    }
    if (this.#pendingBytes > 0) {
      this.bytes[this.#pendingBytes] = NEWLINE
      onLines(this.#pendingBytes + 1)
    }
  }

  #take(size: number, onLines: (end: number) => void): void {
    const filled = this.#pendingBytes + size
    const lastNewline = this.bytes.subarray(this.#pendingBytes, filled).lastIndexOf(NEWLINE)
    if (lastNewline < 0) {
      this.#pendingBytes = Math.min(filled, KEPT_BYTES)
      return
    }
    const end = this.#pendingBytes + lastNewline + 1
    onLines(end)
    this.#pendingBytes = this.bytes.copy(this.bytes, 0, end, filled)
  }
}

async function* gunzipped(location: string): AsyncGenerator<Buffer> {
  const { createGunzip } = await import('node:zlib')
  try {
    // Any error is thrown from the iteration, so the callback can ignore it.
    yield* pipeline(createReadStream(location), createGunzip({ chunkSize: READ_BYTES }), () => {})
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error
    throw new MillraceError(`${location}: it is not a whole gzip file; restore it, or move it out of the folder`)
  }
}

/** Finds the offset after the nearest newline in a direction. If there is none, returns the file's end or start. */
export function lineStart(location: string, from: number, direction: 'forward' | 'back'): number {
  const window = Buffer.allocUnsafe(16 * 1024)
  const descriptor = openSync(location, 'r')
  try {
    for (let at = from; ; ) {
      const start = direction === 'forward' ? at : Math.max(0, at - window.length)
      const size = readSync(descriptor, window, 0, direction === 'forward' ? window.length : at - start, start)
      const found = window.subarray(0, size)[direction === 'forward' ? 'indexOf' : 'lastIndexOf'](NEWLINE)
      if (found >= 0 || size === 0) return start + found + 1
      at = direction === 'forward' ? at + size : start
    }
  } finally {
    closeSync(descriptor)
  }
}

/** Reads the first line from an offset that was not removed. */
export async function lineAt(buffer: LineBuffer, location: string, start: number): Promise<Buffer | undefined> {
  async function firstLine(end: number) {
    let line: Buffer | undefined
    await buffer.read({ location, start, end }, (filled) => {
      for (let at = 0; at < filled && !line; ) {
        const lineEnd = buffer.bytes.indexOf(NEWLINE, at)
        if (!isRemovedLine(buffer.bytes, at, lineEnd)) line = Buffer.from(buffer.bytes.subarray(at, lineEnd))
        at = lineEnd + 1
      }
    })
    return line
  }
  const nearest = isGzip(location) ? undefined : await firstLine(lineStart(location, start, 'forward'))
  return nearest ?? firstLine(Infinity)
}

/** Reads the last line before an offset, by default the file's end, that was not removed. */
export async function lineBefore(buffer: LineBuffer, location: string, offset?: number): Promise<Buffer | undefined> {
  const end = offset ?? statSync(location).size
  async function lastLine(start: number) {
    let line: Buffer | undefined
    await buffer.read({ location, start, end }, (filled) => {
      for (let lineEnd = filled - 1, at = filled; at > 0; lineEnd = at - 1) {
        at = buffer.bytes.subarray(0, lineEnd).lastIndexOf(NEWLINE) + 1
        if (isRemovedLine(buffer.bytes, at, lineEnd)) continue
        line = Buffer.from(buffer.bytes.subarray(at, lineEnd))
        return
      }
    })
    return line
  }
  const nearest = isGzip(location) || end === 0 ? undefined : await lastLine(lineStart(location, end - 1, 'back'))
  return nearest ?? lastLine(0)
}
