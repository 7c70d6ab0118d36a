import { compressionsAlgorithms } from '@platformatic/kafka'
import { decompress } from 'fzstd'

const JAVA_SNAPPY_MARK = Buffer.from('\x82SNAPPY\0', 'latin1')
const JAVA_SNAPPY_HEADER_BYTES = 16

const { snappy, zstd } = compressionsAlgorithms
const readSnappyBlock = snappy.decompressSync

// Loading this module teaches the client two forms of compression that other producers write.
Object.assign(snappy, {
  /** Java's producer writes a header, and then blocks that each follow their length. */
  decompressSync(bytes: Buffer): Buffer {
    if (!bytes.subarray(0, JAVA_SNAPPY_MARK.length).equals(JAVA_SNAPPY_MARK)) return readSnappyBlock(bytes)
    const blocks = []
    for (let at = JAVA_SNAPPY_HEADER_BYTES; at < bytes.length; ) {
      const end = at + 4 + bytes.readUInt32BE(at)
      blocks.push(readSnappyBlock(bytes.subarray(at + 4, end)))
      at = end
    }
    return Buffer.concat(blocks)
  },
})

// Node has zstd built in from 22.15.
if (!zstd.available) Object.assign(zstd, { decompressSync: (bytes: Buffer) => Buffer.from(decompress(bytes)) })
