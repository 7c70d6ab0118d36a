import { createGunzip, createInflateRaw, type Gunzip } from 'node:zlib'
import { codeOf } from '../../common/errors.js'
import { bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'

/** Small, because deflated data can expand a thousandfold. */
const STEP_BYTES = 32_768
const OPTIONS = { chunkSize: 1 << 18 }

/** Gzip with any number of members. */
export const gunzip = (source: FileContent) => inflate(source, () => createGunzip(OPTIONS), 'gzip')

/** A zip member's bare deflate stream. */
export const inflateRaw = (source: FileContent) => inflate(source, () => createInflateRaw(OPTIONS), 'zip')

/** Writes step by step, because a piped stream would discard its buffered output on an error. */
async function* inflate(source: FileContent, create: () => Gunzip, format: string): AsyncGenerator<Buffer, void> {
  const chunks: Buffer[] = []
  let failure: Error | undefined
  const stream = create()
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
    for (let position = 0; !stream.closed; ) {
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
