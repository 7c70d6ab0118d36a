import { ZSTDDecoder } from 'zstddec/stream'
import { ArchiveFault, bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'
import { isZeros } from './expansion.js'

// The layout of frames and blocks is in RFC 8878, section 3.1.
const FRAME_MAGIC = 0xfd2fb528
const SKIPPABLE_MAGIC = 0x184d2a50
/** More than a header, to pass quickly over NULs that pad a file. */
const HEAD_BYTES = 4096
const MAX_BLOCK_BYTES = 1 << 17
const RLE_BLOCK = 1
/** The most that libzstd, like the zstd command, accepts by default. */
const MAX_WINDOW_BYTES = 1 << 27

/** Any number of zstd frames, and skippable ones. */
export async function* unzstd(source: FileContent): AsyncGenerator<Buffer, void> {
  const decoder = new ZSTDDecoder()
  await decoder.init()
  for (let position = 0; ; ) {
    const head = await bytesAt(source, position, HEAD_BYTES)
    if (head.length === 0) return
    if (isZeros(head)) position += head.length
    else if (head.length < 8) throw cutShort()
    else if (head.readUInt32LE(0) === FRAME_MAGIC) position = yield* decodeFrame(decoder, source, position, head)
    else if ((head.readUInt32LE(0) & ~0xf) === SKIPPABLE_MAGIC) {
      position += 8 + head.readUInt32LE(4)
      await exactly(source, position - 1, 1)
      // pzstd writes one of four bytes before each frame.
      if (head.readUInt32LE(4) === 4 && (await bytesAt(source, position, 1)).length === 0) throw cutShort()
    } else throw damaged('zstd')
  }
}

/**
 * Returns the offset after the frame. The package ignores libzstd's errors and would try again for ever, so it gets one
 * block at a time, and a block that gives no output or is not used up is the sign of an error.
 */
async function* decodeFrame(decoder: ZSTDDecoder, source: FileContent, start: number, head: Buffer) {
  const { headerBytes, checksumBytes } = readFrameHeader(head)
  const queue: Buffer[] = []
  function* input() {
    for (let block = queue.pop(); block; block = queue.pop()) yield block
  }
  const output = decoder.decodeStreaming(input())
  let [from, position] = [start, start + headerBytes]
  let isOpen = false
  try {
    for (let isLast = false; !isLast; from = position) {
      const header = (await exactly(source, position, 3)).readUIntLE(0, 3)
      const size = header >> 3
      if (size > MAX_BLOCK_BYTES) throw damaged('zstd')
      isLast = (header & 1) === 1
      position += 3 + (((header >> 1) & 3) === RLE_BLOCK ? 1 : size) + (isLast ? checksumBytes : 0)
      queue.push(await exactly(source, from, position - from))
      const { value } = output.next()
      isOpen = queue.length === 0 && (value.length > 0 || size === 0)
      if (!isOpen) throw damaged('zstd')
      if (value.length > 0) yield Buffer.from(value.buffer, value.byteOffset, value.length)
    }
    isOpen = false
    if (!finish(output)) throw damaged('zstd')
    return position
  } finally {
    if (isOpen) finish(output)
  }
}

/** Ends the input, which frees the decoder's memory. Returns whether the frame was whole. */
function finish(output: Generator<Uint8Array>): boolean {
  try {
    return output.next().done === true
  } catch {
    return false
  }
}

function readFrameHeader(head: Buffer) {
  const [flags, window] = [head.readUInt8(4), head.readUInt8(5)]
  const isSingleSegment = (flags & 0x20) !== 0
  const idBytes = [0, 1, 2, 4][flags & 3] as number
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(isSingleSegment)
  const headerBytes = 5 + Number(!isSingleSegment) + idBytes + sizeBytes
  if (head.length < headerBytes) throw cutShort()
  const contentBytes = sizeBytes > 0 ? head.readUIntLE(headerBytes - sizeBytes, Math.min(6, sizeBytes)) : 0
  const windowBytes = isSingleSegment ? contentBytes : 2 ** (10 + (window >> 3)) * (1 + (window & 7) / 8)
  if (windowBytes > MAX_WINDOW_BYTES) throw unsupported('a window over 128 MB; pipe zstdcat --long=31 into -')
  if (idBytes > 0) throw unsupported('a dictionary; pipe zstdcat -D DICTIONARY into -')
  return { headerBytes, checksumBytes: flags & 4 }
}

const unsupported = (what: string) => new ArchiveFault('unsupported', `is a zstd file with ${what}`)

async function exactly(source: FileContent, position: number, length: number): Promise<Buffer> {
  const bytes = await bytesAt(source, position, length)
  if (bytes.length < length) throw cutShort()
  return bytes
}
