// DuckDB pads every bit-packed run to 256 values, and some Spark releases reject a run that claims more values than its
// page has. Such a run is always the last in its page, so it is enough to lower the count in its header.

import { appendFileSync, truncateSync } from 'node:fs'
import { readVarInt } from 'hyparquet/src/thrift.js'
import { viewOf } from '../../../format/bytes.js'
import { ENCODINGS, OPTIONAL, PAGES, snappy } from './format.js'
import { chunkStart, type ParsedStruct, pagesIn, readBytes, readFooter } from './reader.js'
import { encodeFooter, encodeThrift } from './writer.js'

const PADDED_VALUES = 256
const DICTIONARY_IDS = [ENCODINGS.PLAIN_DICTIONARY, ENCODINGS.RLE_DICTIONARY]

/** Rewrites a new Snappy file in place, from its first row group of under 256 rows. Returns the new file size. */
export function fixPaddedRuns({ location, bytes }: { location: string; bytes: number }): number {
  const footer = readFooter(location)
  const groups: ParsedStruct[] = footer.field_4 ?? []
  const isShort = (group: ParsedStruct) => group.field_3 < PADDED_VALUES
  if (!groups.some(isShort)) return bytes

  const leaves: ParsedStruct[] = footer.field_2.filter((element: ParsedStruct) => element.field_1 !== undefined)
  const rest = groups.slice(groups.findIndex(isShort))
  const start = chunkStart(rest[0]?.field_1[0].field_3)
  const stored = readBytes(location, start, bytes - start)
  const buffers: Uint8Array[] = []
  let end = start
  for (const group of rest) {
    const groupStart = end
    for (const [index, column] of group.field_1.entries()) {
      const metadata = column.field_3
      const chunk = stored.subarray(chunkStart(metadata) - start).subarray(0, Number(metadata.field_7))
      const isFlat = metadata.field_3.length === 1 && leaves[index]?.field_3 === OPTIONAL
      const fixed = isShort(group) && isFlat ? fixChunk(chunk) : chunk
      const shift = BigInt(end - chunkStart(metadata))
      metadata.field_7 = BigInt(fixed.length)
      metadata.field_9 += shift
      metadata.field_11 &&= metadata.field_11 + shift
      column.field_2 &&= column.field_2 + shift
      buffers.push(fixed)
      end += fixed.length
    }
    group.field_5 &&= BigInt(groupStart)
    group.field_6 &&= BigInt(end - groupStart)
  }

  const tail = Buffer.concat([...buffers, ...encodeFooter(footer)])
  truncateSync(location, start)
  appendFileSync(location, tail)
  return start + tail.length
}

function fixChunk(chunk: Buffer): Buffer {
  const buffers: Uint8Array[] = []
  for (const { header, stored } of pagesIn(chunk)) {
    if (header.field_1 !== PAGES.DATA) {
      buffers.push(encodeThrift(header), stored)
      continue
    }
    const page = snappy().uncompressSync(stored) as Buffer
    const { field_1: values, field_2: encoding } = header.field_5
    const levelsEnd = 4 + page.readUInt32LE(0)
    shortenLastRun(page.subarray(4, levelsEnd), 1, values)
    if (DICTIONARY_IDS.includes(encoding)) shortenLastRun(page.subarray(levelsEnd + 1), page[levelsEnd] ?? 0, values)
    const compressed = snappy().compressSync(page)
    buffers.push(encodeThrift({ ...header, field_3: compressed.length }), compressed)
  }
  return Buffer.concat(buffers)
}

/** Finds the run that extends past `values` values of `width` bits, and lowers its count. */
function shortenLastRun(runs: Buffer, width: number, values: number): void {
  const reader = { view: viewOf(runs), offset: 0 }
  for (let left = values; left > 0 && reader.offset < runs.length; ) {
    const start = reader.offset
    const header = readVarInt(reader)
    const [count, isPacked] = [header >> 1, header & 1]
    const needed = Math.ceil(left / 8)
    // The header of a padded run is one byte.
    if (isPacked && count > needed) runs[start] = needed * 2 + 1
    left -= isPacked ? count * 8 : count
    reader.offset += isPacked ? count * width : Math.ceil(width / 8)
  }
}
