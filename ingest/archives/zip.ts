import { crc32 } from 'node:zlib'
import { ArchiveFault, bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'
import { DecodedContent, type Decompress } from './decoded-content.js'
import { type ArchiveEntry, ContentSlice } from './entry.js'
import type { ExpansionMeter } from './expansion.js'
import { inflateRaw } from './gzip.js'
import { DECOMPRESSORS } from './packing.js'
import { LOCAL_HEADER, type ZipRecord, zipRecords } from './zip-directory.js'

const ENCRYPTED = 1
const COPY_BYTES = 65_536

const METHODS: Readonly<Record<number, Decompress>> = {
  0: copy,
  8: inflateRaw,
  12: DECOMPRESSORS.bzip2,
  93: DECOMPRESSORS.zstd,
  95: DECOMPRESSORS.xz,
}

/** Lists the regular files of a zip archive. */
export async function* zipEntries(archive: FileContent, meter: ExpansionMeter): AsyncGenerator<ArchiveEntry> {
  for await (const record of zipRecords(archive)) {
    if (record.isRegular === false || record.name.endsWith('/')) continue
    const local = await bytesAt(archive, record.offset, 30)
    function open(): FileContent | ArchiveFault {
      const decompress = METHODS[record.method]
      if (record.flags & ENCRYPTED) return new ArchiveFault('unsupported', 'is encrypted; unpack it with its password')
      if (!decompress) return new ArchiveFault('unsupported', `is packed with zip method ${record.method}; unpack it`)
      if (local.length < 30 || local.readUInt32LE(0) !== LOCAL_HEADER) return damaged('zip')
      const start = record.offset + 30 + local.readUInt16LE(26) + local.readUInt16LE(28)
      return new DecodedContent(
        new ContentSlice(archive, start, record.packedSize),
        checking(decompress, record),
        meter,
      )
    }
    yield { name: record.name, open, isProvisional: record.isRegular === undefined }
  }
}

const checking = (decompress: Decompress, record: ZipRecord): Decompress =>
  async function* (source) {
    let crc = 0
    try {
      for await (const chunk of decompress(source)) {
        crc = crc32(chunk, crc)
        yield chunk
      }
    } catch (error) {
      if (!(error instanceof ArchiveFault && error.kind === 'cut short')) throw error
      crc = Number.NaN
    }
    if (record.crc === undefined) throw cutShort()
    if (crc !== record.crc) throw damaged('zip')
  }

async function* copy(source: FileContent): AsyncGenerator<Buffer, void> {
  for (let position = 0; ; position += COPY_BYTES) {
    const chunk = await bytesAt(source, position, COPY_BYTES)
    if (chunk.length > 0) yield chunk
    if (chunk.length < COPY_BYTES) return
  }
}
