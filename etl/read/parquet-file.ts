// Uncompressed Parquet whose pages are the reader's own arrays. Field numbers are those of parquet.thrift.
import { closeSync, openSync, writeFileSync } from 'node:fs'
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js'
import { serializeTCompactProtocol } from 'hyparquet-writer/src/thrift.js'
import type { Dictionary } from './dictionary.js'

const TYPES = { BOOLEAN: 0, BIGINT: 2, STRING: 6 } as const
const [PLAIN, RLE, RLE_DICTIONARY] = [0, 3, 8]
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2]
const [REQUIRED, UTF8, UNCOMPRESSED] = [0, 0, 0]
const MAGIC = Buffer.from('PAR1')

/** One column of a row group: ids into a dictionary, or values in Parquet's plain encoding. */
export type Chunk = { readonly name: string; readonly type: keyof typeof TYPES } & (
  | { readonly dictionary: Dictionary; readonly ids: Int32Array }
  | { readonly plain: Uint8Array }
)

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

export class ParquetFile {
  readonly #descriptor: number
  readonly #groups: object[] = []
  #schema: object[] = []
  #rows = 0
  #offset = 0

  constructor(readonly location: string) {
    this.#descriptor = openSync(location, 'w', 0o600)
  }

  addRowGroup(rows: number, chunks: readonly Chunk[]): void {
    if (this.#offset === 0) this.#write(MAGIC)
    const start = this.#offset
    const columns = chunks.map((chunk) => this.#writeChunk(rows, chunk))
    this.#groups.push({ field_1: columns, field_2: BigInt(this.#offset - start), field_3: BigInt(rows) })
    this.#rows += rows
    this.#schema = chunks.map(({ name, type }) => ({
      field_1: TYPES[type],
      field_3: REQUIRED,
      field_4: name,
      field_6: type === 'STRING' ? UTF8 : undefined,
    }))
  }

  writeFooter(): void {
    const schema = [{ field_4: 'root', field_5: this.#schema.length }, ...this.#schema]
    const footer = thrift({ field_1: 1, field_2: schema, field_3: BigInt(this.#rows), field_4: this.#groups })
    this.#write(footer, bytesOf(Uint32Array.of(footer.length)), MAGIC)
  }

  close(): void {
    closeSync(this.#descriptor)
  }

  #writeChunk(rows: number, chunk: Chunk): object {
    const start = this.#offset
    const isPlain = 'plain' in chunk
    if (!isPlain) {
      const { bytes, length, count } = chunk.dictionary
      this.#writePage(DICTIONARY_PAGE, { field_7: { field_1: count, field_2: PLAIN } }, [bytes.subarray(0, length)])
    }
    const dataStart = this.#offset
    const encoding = isPlain ? PLAIN : RLE_DICTIONARY
    const body = isPlain ? [chunk.plain] : encodeIds(chunk.ids, rows, chunk.dictionary.count)
    this.#writePage(DATA_PAGE, { field_5: { field_1: rows, field_2: encoding, field_3: RLE, field_4: RLE } }, body)

    const size = BigInt(this.#offset - start)
    const metadata = {
      field_1: TYPES[chunk.type],
      field_2: [encoding],
      field_3: [chunk.name],
      field_4: UNCOMPRESSED,
      field_5: BigInt(rows),
      field_6: size,
      field_7: size,
      field_9: BigInt(dataStart),
      field_11: isPlain ? undefined : BigInt(start),
    }
    return { field_2: BigInt(start), field_3: metadata }
  }

  #writePage(type: number, header: object, body: readonly Uint8Array[]): void {
    const size = body.reduce((sum, { length }) => sum + length, 0)
    this.#write(thrift({ field_1: type, field_2: size, field_3: size, ...header }), ...body)
  }

  #write(...parts: Uint8Array[]): void {
    for (const part of parts) {
      writeFileSync(this.#descriptor, part)
      this.#offset += part.length
    }
  }
}

function thrift(struct: Record<`field_${number}`, unknown>): Uint8Array {
  const writer = new ByteWriter(64)
  serializeTCompactProtocol(writer, struct)
  return writer.getBytes()
}

/** Bit-packed at a width of 8, 16 or 32, ids are just a typed array, in groups of eight. */
function encodeIds(ids: Int32Array, rows: number, distinct: number): Uint8Array[] {
  const header = new ByteWriter(16)
  if (distinct === 1) {
    header.appendUint8(8)
    header.appendVarInt(rows * 2)
    return [header.getBytes(), Uint8Array.of(0)]
  }
  const groups = Math.ceil(rows / 8)
  const used = ids.subarray(0, groups * 8)
  const packed = distinct <= 2 ** 8 ? new Uint8Array(used) : distinct <= 2 ** 16 ? new Uint16Array(used) : used
  header.appendUint8(packed.BYTES_PER_ELEMENT * 8)
  header.appendVarInt(groups * 2 + 1)
  return [header.getBytes(), bytesOf(packed)]
}
