import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { codeOf, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import type { InputFile } from './find.js'

export type Openable = Pick<InputFile, 'location' | 'open'>

const CHUNK_BYTES = 1 << 18

export const localFile = (location: string): Openable => ({
  location,
  open: () => createReadStream(location, { highWaterMark: CHUNK_BYTES }),
})

/** The magic bytes of some binary formats, in hex. */
const SIGNATURES = {
  'a gzip file': /^1f8b/,
  'a Parquet file': /^5041523115/,
  'an ORC file': /^4f5243[01]/,
  'a sequence file': /^53455106/,
  'a zip file': /^504b0304/,
  'a bzip2 file': /^425a683.314159/,
  'an LZO file': /^894c5a4f/,
  'a zstd file': /^28b52ffd/,
  'an xz file': /^fd377a585a00/,
}

const BYTE_ORDER_MARKS = {
  'utf-32le': /^fffe0000/,
  'utf-32be': /^0000feff/,
  'utf-16le': /^fffe/,
  'utf-16be': /^feff/,
  'utf-8': /^efbbbf/,
}

const matchPrefix = (bytes: Buffer, prefixes: Record<string, RegExp>) =>
  Object.entries(prefixes).find(([, prefix]) => prefix.test(bytes.toString('hex', 0, 8)))?.[0]

/** The encoding that a byte-order mark declares. */
export const bomEncoding = (bytes: Buffer): string | undefined => matchPrefix(bytes, BYTE_ORDER_MARKS)

/** Yields a file's bytes, decompressed if it is gzipped. */
export async function* readBytes(file: Openable): AsyncGenerator<Buffer> {
  const chunks = file.open()[Symbol.asyncIterator]()
  async function* allChunks(first: Buffer) {
    yield first
    yield* { [Symbol.asyncIterator]: () => chunks }
  }
  try {
    const first = await chunks.next()
    if (first.done) return
    const kind = matchPrefix(first.value, SIGNATURES)
    if (kind === 'a gzip file')
      yield* pipeline(allChunks(first.value), createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    else if (kind) throw new MillraceError(`${file.location} is ${kind}, and plain or gzipped text is needed`)
    else yield* allChunks(first.value)
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw error
    throw new MillraceError(`${file.location}: the gzip data is damaged or cut off; copy the file again`)
  } finally {
    await chunks.return?.()
  }
}

/** Yields a file's text in chunks. A byte-order mark overrides `encoding`. */
export async function* textChunks(file: Openable, { encoding = 'utf-8', remedy = 'save it as UTF-8' } = {}) {
  let decoder: TextDecoder | undefined
  try {
    for await (const bytes of readBytes(file)) {
      if (!decoder) {
        const marked = bomEncoding(bytes)
        if (marked?.startsWith('utf-32')) throw new MillraceError(`${file.location} is UTF-32 text; save it as UTF-8`)
        decoder = new TextDecoder(marked ?? encoding, { fatal: true })
      }
      yield decoder.decode(bytes, { stream: true })
    }
    decoder?.decode()
  } catch (error) {
    if (codeOf(error) !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error
    throw new MillraceError(`${file.location} is not ${decoder?.encoding.toUpperCase()} text; ${remedy}`)
  }
}

const MAX_SMALL_FILE_CHARACTERS = 2 ** 22

/** Reads a small text file, such as a query, and converts its line ends to `\n`. */
export async function readSmallTextFile(location: string): Promise<string> {
  let text = ''
  try {
    for await (const chunk of textChunks(localFile(location))) {
      text += chunk
      if (text.length > MAX_SMALL_FILE_CHARACTERS)
        throw new Error(`${location} is over 4 MB; check that it is the right file`)
    }
  } catch (error) {
    throw new UsageError(messageOf(error), { cause: error })
  }
  if (text.includes('\0')) throw new UsageError(`${location} is not UTF-8 text; save it as UTF-8`)
  return text.replace(/\r\n?/g, '\n')
}
