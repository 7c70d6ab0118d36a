import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { pipeline, type Transform } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { ignoreMissing } from '../../common/errors.js'

export type Content = AsyncIterable<Uint8Array>

/** A file's bytes. It is opened only when they are asked for, so a request that fails early leaves nothing open. */
export async function* contentOf(file: string): Content {
  yield* createReadStream(file, { highWaterMark: 1 << 20 })
}

export async function* through(content: Content, transform: Transform): Content {
  // The pipeline fails the transform along with any other part, and that is where the error is read.
  yield* pipeline(content, transform, () => {})
}

export async function sha256Of(content: Content): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of content) hash.update(chunk)
  return hash.digest('hex')
}

/**
 * Passes a raw file's bytes to `consume`, from `NAME.gz` if retention has compressed it. Retention creates `NAME.gz`
 * before it removes `NAME`, so trying `NAME` first cannot miss both.
 */
export async function readStored<Result>(name: string, consume: (bytes: Content) => Promise<Result>, read = contentOf) {
  return (await consume(read(name)).catch(ignoreMissing)) ?? consume(through(read(`${name}.gz`), createGunzip()))
}
