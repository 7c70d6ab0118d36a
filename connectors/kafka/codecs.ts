import { compressionsAlgorithms } from '@platformatic/kafka'
import { decompress as readZstd } from 'fzstd'
import { MillraceError } from '../../common/errors.js'

const JAVA_SNAPPY_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
const JAVA_SNAPPY_HEADER_BYTES = 16

const { none, gzip, snappy, lz4, zstd } = compressionsAlgorithms

/** Java's producer writes a header and length-prefixed blocks. Other producers write one raw block. */
function readSnappy(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, JAVA_SNAPPY_MAGIC.length).equals(JAVA_SNAPPY_MAGIC)) return snappy.decompressSync(bytes)
  const blocks = []
  for (let at = JAVA_SNAPPY_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at)
    blocks.push(snappy.decompressSync(bytes.subarray(at + 4, end)))
    at = end
  }
  return Buffer.concat(blocks)
}

/** Indexed by Kafka's codec id. Node has zstd built in from 22.15. */
const CODECS: ((bytes: Buffer) => Buffer)[] = [
  none.decompressSync,
  gzip.decompressSync,
  readSnappy,
  lz4.decompressSync,
  zstd.available ? zstd.decompressSync : (bytes) => Buffer.from(readZstd(bytes)),
]

export function decompress(codec: number, bytes: Buffer): Buffer {
  const read = CODECS[codec]
  if (!read) throw new MillraceError(`its compression is of an unknown kind, ${codec}`)
  return read(bytes)
}
