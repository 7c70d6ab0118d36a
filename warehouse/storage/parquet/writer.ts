import { closeSync, openSync, writeFileSync } from 'node:fs'
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js'
import { serializeTCompactProtocol } from 'hyparquet-writer/src/thrift.js'
import { sumBy } from '../../../common/collections.js'
import { CODECS, ENCODINGS, MAGIC, OPTIONAL, PAGES, PHYSICAL_TYPES, snappy, type ThriftStruct, UTF8 } from './format.js'
import { bytesOf, type ColumnValues, type EncodedPage, int64Bounds, joined, type PhysicalType } from './values.js'

export interface ColumnChunk {
  readonly type: PhysicalType
  readonly codec: number
  readonly encodings: readonly number[]
  /** Buffers to write in order: the dictionary page, if any, then the data pages. */
  readonly pages: readonly Uint8Array[]
  readonly dictionaryBytes: number
  readonly uncompressedBytes: number
  readonly statistics: ThriftStruct | undefined
}

/** Writes row groups of encoded column chunks. Every row group must have the same columns. */
export class ParquetWriter {
  rows = 0
  bytes = 0
  readonly #descriptor: number
  readonly #groups: ThriftStruct[] = []
  #schema: ThriftStruct[] = []

  constructor(readonly location: string) {
    this.#descriptor = openSync(location, 'w')
  }

  addRowGroup(rows: number, chunks: ReadonlyMap<string, ColumnChunk>): void {
    if (this.bytes === 0) this.#write(MAGIC)
    const columns = [...chunks].map(([name, chunk]) => this.#writeChunk(rows, name, chunk))
    const size = sumBy([...chunks.values()], ({ uncompressedBytes }) => uncompressedBytes)
    this.#groups.push({ field_1: columns, field_2: BigInt(size), field_3: BigInt(rows) })
    this.rows += rows
    this.#schema = [...chunks].map(([name, { type }]) => ({
      field_1: PHYSICAL_TYPES[type],
      field_3: OPTIONAL,
      field_4: name,
      field_6: type === 'BYTE_ARRAY' ? UTF8 : undefined,
    }))
  }

  writeFooter(): void {
    const footer = encodeFooter({
      field_1: 1,
      field_2: [{ field_4: 'root', field_5: this.#schema.length }, ...this.#schema],
      field_3: BigInt(this.rows),
      field_4: this.#groups,
      field_6: 'millrace version 1.0.0 (build 0)',
      // Readers ignore the statistics unless each column declares its sort order.
      field_7: this.#schema.map(() => ({ field_1: {} })),
    })
    this.#write(...footer)
  }

  close(): void {
    closeSync(this.#descriptor)
  }

  #writeChunk(rows: number, name: string, chunk: ColumnChunk): ThriftStruct {
    const start = this.bytes
    this.#write(...chunk.pages)
    const metadata = {
      field_1: PHYSICAL_TYPES[chunk.type],
      field_2: chunk.encodings,
      field_3: [name],
      field_4: chunk.codec,
      field_5: BigInt(rows),
      field_6: BigInt(chunk.uncompressedBytes),
      field_7: BigInt(this.bytes - start),
      field_9: BigInt(start + chunk.dictionaryBytes),
      field_11: chunk.dictionaryBytes > 0 ? BigInt(start) : undefined,
      field_12: chunk.statistics,
    }
    return { field_2: BigInt(start), field_3: metadata }
  }

  #write(...buffers: Uint8Array[]): void {
    for (const buffer of buffers) {
      writeFileSync(this.#descriptor, buffer)
      this.bytes += buffer.length
    }
  }
}

export function encodeChunk(values: ColumnValues, rows: number, codec: number): ColumnChunk {
  const { type, count, ids } = values
  const encoding = ids ? ENCODINGS.PLAIN_DICTIONARY : ENCODINGS.PLAIN
  const dictionaryHeader = { field_7: { field_1: count, field_2: encoding } }
  const dictionary = ids && (values.dictionaryPage ?? page(PAGES.DICTIONARY, dictionaryHeader, [values.plain], codec))
  const dataHeader = { field_5: { field_1: rows, field_2: encoding, field_3: ENCODINGS.RLE, field_4: ENCODINGS.RLE } }
  const body = [allDefined(rows), ...(ids ? encodeIds(ids, rows, count) : [values.plain])]
  const data = page(PAGES.DATA, dataHeader, body, codec)
  const [lowest, highest] =
    type === 'INT64' ? int64Bounds(values).map((bound) => bytesOf(BigInt64Array.of(BigInt(bound)))) : []
  return {
    type,
    codec,
    encodings: [encoding, ENCODINGS.RLE],
    pages: [...(dictionary?.buffers ?? []), ...data.buffers],
    dictionaryBytes: sizeOf(dictionary?.buffers ?? []),
    uncompressedBytes: (dictionary?.uncompressedBytes ?? 0) + data.uncompressedBytes,
    statistics: { field_3: 0n, field_5: highest, field_6: lowest },
  }
}

export function encodeFooter(metadata: ThriftStruct): Uint8Array[] {
  const footer = encodeThrift(metadata)
  return [footer, bytesOf(Uint32Array.of(footer.length)), MAGIC]
}

const sizeOf = (buffers: readonly Uint8Array[]) => sumBy(buffers, ({ length }) => length)

function page(kind: number, fields: ThriftStruct, body: Uint8Array[], codec: number): EncodedPage {
  const stored = codec === CODECS.NONE ? body : [snappy().compressSync(joined(body))]
  const header = encodeThrift({ field_1: kind, field_2: sizeOf(body), field_3: sizeOf(stored), ...fields })
  return { buffers: [header, ...stored], uncompressedBytes: header.length + sizeOf(body) }
}

/** Encodes definition levels for a column without NULLs: a length prefix, then one RLE run of ones. */
function allDefined(rows: number): Uint8Array {
  const run = [...varInt(rows * 2), 1]
  return Uint8Array.of(run.length, 0, 0, 0, ...run)
}

/** Encodes ids as one run. At a bit width of 8, 16 or 32, bit-packing is a typed array padded to a multiple of 8. */
function encodeIds(ids: Int32Array, rows: number, distinct: number): Uint8Array[] {
  if (distinct === 1) return [Uint8Array.of(8, ...varInt(rows * 2), 0)]
  const groups = Math.ceil(rows / 8)
  const packed = new (distinct <= 2 ** 8 ? Uint8Array : distinct <= 2 ** 16 ? Uint16Array : Int32Array)(groups * 8)
  packed.set(ids.subarray(0, rows))
  return [Uint8Array.of(packed.BYTES_PER_ELEMENT * 8, ...varInt(groups * 2 + 1)), bytesOf(packed)]
}

const varInt = (value: number): number[] => (value < 128 ? [value] : [(value & 127) | 128, ...varInt(value >>> 7)])

export function encodeThrift(struct: ThriftStruct): Uint8Array {
  const writer = new ByteWriter(64)
  serializeTCompactProtocol(writer, struct)
  return writer.getBytes()
}
