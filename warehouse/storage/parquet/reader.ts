import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js'
import { deserializeTCompactProtocol, readVarInt } from 'hyparquet/src/thrift.js'
import { viewOf } from '../../../format/bytes.js'
import { CODECS, ENCODINGS, PAGES, PHYSICAL_TYPES, snappy } from './format.js'
import { bytesOf, type ColumnValues, joined, type PhysicalType } from './values.js'
import { type ColumnChunk, encodeThrift } from './writer.js'

export interface RowGroup {
  readonly location: string
  /** The index of the group's first row in the file. */
  readonly firstRow: number
  readonly rows: number
  /** Reads a column chunk without decoding it. */
  chunk(name: string): ColumnChunk
}

const TYPE_NAMES = new Map(Object.entries(PHYSICAL_TYPES).map(([name, code]) => [Number(code), name as PhysicalType]))

export type ParsedStruct = ReturnType<typeof deserializeTCompactProtocol>

export function readFooter(location: string): ParsedStruct {
  const length = viewOf(readBytes(location, -8, 4)).getUint32(0, true)
  return deserializeTCompactProtocol({ view: viewOf(readBytes(location, -8 - length, length)), offset: 0 })
}

export const chunkStart = (metadata: ParsedStruct): number => Number(metadata.field_11 ?? metadata.field_9)

/** Lists the row groups of a file that millrace or DuckDB has just written. This is not a general Parquet reader. */
export function readRowGroups(location: string): RowGroup[] {
  const footer = readFooter(location)
  const names: string[] = footer.field_2.slice(1).map((column: ParsedStruct) => Buffer.from(column.field_4).toString())

  let rowsBefore = 0
  return (footer.field_4 ?? []).map((group: ParsedStruct): RowGroup => {
    const [firstRow, rows] = [rowsBefore, Number(group.field_3)]
    rowsBefore += rows
    function chunk(name: string): ColumnChunk {
      const metadata = group.field_1[names.indexOf(name)].field_3
      const start = chunkStart(metadata)
      return {
        type: TYPE_NAMES.get(metadata.field_1) as PhysicalType,
        codec: metadata.field_4,
        encodings: metadata.field_2,
        pages: [readBytes(location, start, Number(metadata.field_7))],
        dictionaryBytes: Number(metadata.field_9) - start,
        uncompressedBytes: Number(metadata.field_6),
        statistics: metadata.field_12,
      }
    }
    return { location, firstRow, rows, chunk }
  })
}

/** Iterates over the pages of a column chunk, yielding each header and its still compressed body. */
export function* pagesIn(bytes: Uint8Array): Generator<{ header: ParsedStruct; stored: Buffer }> {
  const reader = { view: viewOf(bytes), offset: 0 }
  while (reader.offset < bytes.length) {
    const header = deserializeTCompactProtocol(reader)
    yield { header, stored: Buffer.from(bytes.buffer, bytes.byteOffset + reader.offset, header.field_3) }
    reader.offset += header.field_3
  }
}

/** Decodes a column chunk to its dictionary and ids, or to plain values if it has no dictionary. */
export function decodeChunk({ type, codec, pages }: ColumnChunk, rows: number): ColumnValues {
  const decompress = (stored: Buffer) => (codec === CODECS.NONE ? stored : (snappy().uncompressSync(stored) as Buffer))
  const all = [...pagesIn(joined(pages))]
  const dictionary = all[0]?.header.field_1 === PAGES.DICTIONARY ? all.shift() : undefined
  const ids = dictionary && new Int32Array(rows)
  const plain: Uint8Array[] = []
  let done = 0

  for (const { header, stored } of all) {
    const page = decompress(stored)
    const { field_1: values, field_2: encoding } = header.field_5
    const isKnown = ids
      ? encoding !== ENCODINGS.PLAIN
      : encoding === ENCODINGS.PLAIN && (type !== 'BOOLEAN' || values === rows)
    if (!isKnown) throw new Error(`a page has encoding ${encoding}, which was not asked for`)
    // Skip the definition levels: no value is NULL.
    const body = page.subarray(4 + page.readUInt32LE(0))
    if (ids) decodeIds(body, ids.subarray(done, done + values))
    else plain.push(body)
    done += values
  }
  if (!dictionary || !ids) return { type, plain: joined(plain), count: rows }

  const { header, stored } = dictionary
  const head = encodeThrift(header)
  const dictionaryPage = { buffers: [head, stored], uncompressedBytes: head.length + header.field_2 }
  let entries: Buffer | undefined
  return {
    type,
    ids,
    count: header.field_7.field_1,
    ...(codec === CODECS.SNAPPY && { dictionaryPage }),
    get plain() {
      entries ??= decompress(stored)
      return entries
    },
  }
}

/** Compresses each page of a column chunk with Snappy, without decoding its values. */
export function compressChunk(chunk: ColumnChunk): ColumnChunk {
  if (chunk.codec === CODECS.SNAPPY) return chunk
  const pages: Uint8Array[] = []
  let dictionaryBytes = 0
  for (const { header, stored } of pagesIn(joined(chunk.pages))) {
    const body = snappy().compressSync(stored)
    const head = encodeThrift({ ...header, field_3: body.length })
    pages.push(head, body)
    if (header.field_1 === PAGES.DICTIONARY) dictionaryBytes = head.length + body.length
  }
  return { ...chunk, codec: CODECS.SNAPPY, pages, dictionaryBytes }
}

function decodeIds(body: Uint8Array, ids: Int32Array): void {
  const width = body[0] ?? 0
  if (width === 0) return
  const reader = { view: viewOf(body), offset: 1 }
  const header = readVarInt(reader)
  const isOneRun = header & 1 && (header >> 1) * 8 >= ids.length
  if (isOneRun && width === 8) ids.set(body.subarray(reader.offset, reader.offset + ids.length))
  else if (isOneRun && width === 16) {
    for (let row = 0; row < ids.length; row++) ids[row] = reader.view.getUint16(reader.offset + row * 2, true)
  } else if (isOneRun && width === 32) bytesOf(ids).set(body.subarray(reader.offset, reader.offset + ids.byteLength))
  else readRleBitPackedHybrid({ ...reader, offset: 1 }, width, ids, body.length - 1)
}

/** A negative start counts from the end. */
export function readBytes(location: string, start: number, length: number): Buffer {
  const descriptor = openSync(location, 'r')
  try {
    const bytes = Buffer.allocUnsafe(length)
    const read = readSync(descriptor, bytes, 0, length, start < 0 ? fstatSync(descriptor).size + start : start)
    if (read < length) throw new Error(`${location} ends early`)
    return bytes
  } finally {
    closeSync(descriptor)
  }
}
