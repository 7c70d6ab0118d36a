import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { pipeline, type Transform } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { ignoreMissing } from '../../common/errors.js'

export type ByteStream = AsyncIterable<Uint8Array>

/** Opens the file lazily, so that a request that fails early leaks no descriptor. */
export async function* streamFile(file: string): ByteStream {
  yield* createReadStream(file, { highWaterMark: 1 << 20 })
}

export async function* pipeThrough(content: ByteStream, transform: Transform): ByteStream {
  // Any error also destroys `transform` and is thrown from here, so the callback can ignore it.
  yield* pipeline(content, transform, () => {})
}

export async function sha256Of(content: ByteStream): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of content) hash.update(chunk)
  return hash.digest('hex')
}

/**
 * Passes a raw file's bytes to `consume`, from `NAME.gz` if retention has compressed it. Retention creates `NAME.gz`
 * before it removes `NAME`, so trying `NAME` first cannot miss both.
 */
export async function readStored<Result>(
  name: string,
  consume: (bytes: ByteStream) => Promise<Result>,
  read = streamFile,
) {
  return (await consume(read(name)).catch(ignoreMissing)) ?? consume(pipeThrough(read(`${name}.gz`), createGunzip()))
}
