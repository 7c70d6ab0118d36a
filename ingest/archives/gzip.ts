import { createGunzip, createInflateRaw, type Gunzip } from 'node:zlib'
import { codeOf } from '../../common/errors.js'
import { bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'

/** Small, because deflated data can expand a thousandfold. */
const STEP_BYTES = 32_768
const OPTIONS = { chunkSize: 1 << 18 }

/** Gzip with any number of members. zlib stops at NULs after a member, as tapes pad them, though more may follow. */
export async function* gunzip(source: FileContent): AsyncGenerator<Buffer, void> {
  for (let start: number | undefined = 0; start !== undefined; ) {
    const stream = createGunzip(OPTIONS)
    yield* inflate(source, start, stream, 'gzip')
    start = await skipNuls(source, start + stream.bytesWritten)
  }
}

/** The position of the next byte that is not NUL, if there is one. */
async function skipNuls(source: FileContent, from: number): Promise<number | undefined> {
  for (let position = from; ; position += STEP_BYTES) {
    const bytes = await bytesAt(source, position, STEP_BYTES)
    const found = bytes.findIndex((byte) => byte !== 0)
    if (found >= 0) return position + found
    if (bytes.length < STEP_BYTES) return undefined
  }
}

/** A zip member's bare deflate stream. */
export async function* inflateRaw(source: FileContent): AsyncGenerator<Buffer, void> {
  yield* inflate(source, 0, createInflateRaw(OPTIONS), 'zip')
}

/** Writes step by step, because a piped stream would discard its buffered output on an error. */
async function* inflate(
  source: FileContent,
  start: number,
  stream: Gunzip,
  format: string,
): AsyncGenerator<Buffer, void> {
  const chunks: Buffer[] = []
  let failure: Error | undefined
  stream
    .on('data', (chunk: Buffer) => chunks.push(chunk))
    .on('error', (error) => {
      failure = codeOf(error) === 'Z_BUF_ERROR' ? cutShort() : damaged(format)
    })
  const write = (input: Buffer) =>
    new Promise<void>((resolve) => {
      if (stream.closed) return resolve()
      stream.once('close', resolve)
      if (input.length === 0) return void stream.end()
      stream.write(input, (error) => {
        if (error) return
        stream.off('close', resolve)
        resolve()
      })
    })
  try {
    // The stream has ended once it leaves input unused.
    for (let position = start; !stream.closed && position === start + stream.bytesWritten; ) {
      const input = await bytesAt(source, position, STEP_BYTES)
      position += input.length
      await write(input)
      while (chunks.length > 0) yield* chunks.splice(0)
    }
    if (failure) throw failure
  } finally {
    stream.removeAllListeners('data').destroy()
  }
}
