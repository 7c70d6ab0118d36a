import { createReadStream, createWriteStream } from 'node:fs'
import { chmod, chown, stat } from 'node:fs/promises'
import { pipeline as connect } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGunzip, createGzip } from 'node:zlib'
import { codeOf, MillraceError } from '../common/errors.js'
import { NEWLINE } from '../format/bytes.js'

const CHUNK_BYTES = 1 << 20

/** Yields a local file's lines in batches, each with its newline if it has one. A name that ends in `.gz` is unpacked. */
export async function* lineBatches(file: string): AsyncGenerator<Buffer[]> {
  const stored = createReadStream(file, { highWaterMark: CHUNK_BYTES })
  // Any error is thrown from the iteration, so the callback can ignore it.
  const chunks = file.endsWith('.gz') ? connect(stored, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}) : stored
  let partial: Buffer[] = []
  try {
    for await (const chunk of chunks as AsyncIterable<Buffer>) {
      const lines: Buffer[] = []
      let start = 0
      for (let end = chunk.indexOf(NEWLINE) + 1; end > 0; start = end, end = chunk.indexOf(NEWLINE, end) + 1) {
        const line = chunk.subarray(start, end)
        lines.push(partial.length > 0 ? Buffer.concat([...partial, line]) : line)
        if (partial.length > 0) partial = []
      }
      if (start < chunk.length) partial.push(chunk.subarray(start))
      yield lines
    }
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error
    throw new MillraceError(`${file}: it is not a whole gzip file; restore it, or move it out of the folder`)
  }
  if (partial.length > 0) yield [Buffer.concat(partial)]
}

/** Calls `visit` with each line and its index. It is awaited only if it returns a promise. */
export async function forEachLine(file: string, visit: (line: Buffer, index: number) => unknown): Promise<void> {
  let index = 0
  for await (const lines of lineBatches(file)) {
    for (const line of lines) {
      const result = visit(line, index++)
      if (result instanceof Promise) await result
    }
  }
}

/** Copies a file, packed as it is, with each line changed by `edit`, or left out where that returns nothing. */
export async function copyLines(from: string, to: string, edit: (line: Buffer, index: number) => Buffer | undefined) {
  async function* edited() {
    let index = 0
    for await (const lines of lineBatches(from)) yield Buffer.concat(lines.flatMap((line) => edit(line, index++) ?? []))
  }
  const { mode, uid, gid } = await stat(from)
  const output = createWriteStream(to, { mode: 0o600 })
  await (from.endsWith('.gz') ? pipeline(edited, createGzip(), output) : pipeline(edited, output))
  // Whoever wrote the file must be able to write its copy. Only root may give one away.
  await chown(to, uid, gid).catch(() => {})
  await chmod(to, mode)
}
