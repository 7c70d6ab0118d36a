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
 * The checksum of what is stored under a name, if anything is, even if retention has since compressed it. Retention
 * makes `NAME.gz` before it removes `NAME`, so looking in this order cannot miss both.
 */
export async function storedSha256(name: string, read: (name: string) => Content): Promise<string | undefined> {
  return (
    (await sha256Of(read(name)).catch(ignoreMissing)) ??
    (await sha256Of(through(read(`${name}.gz`), createGunzip())).catch(ignoreMissing))
  )
}
