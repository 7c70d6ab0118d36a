import { viewOf } from '../../../format/bytes.js'

export type PhysicalType = 'BOOLEAN' | 'INT32' | 'INT64' | 'BYTE_ARRAY'

/** One column of a row group, kept as bytes instead of JavaScript values. NULLs are not supported. */
export interface ColumnValues {
  readonly type: PhysicalType
  /** PLAIN-encoded values: one per row, or the dictionary if `ids` is set. */
  readonly plain: Uint8Array
  /** How many values `plain` holds. */
  readonly count: number
  /** Each row's index in the dictionary. */
  readonly ids?: Int32Array
  /** The compressed dictionary page, if the values were read from one. `plain` is then decompressed lazily. */
  readonly dictionaryPage?: EncodedPage
}

export interface EncodedPage {
  /** The header and the body, as stored. */
  readonly buffers: readonly Uint8Array[]
  readonly uncompressedBytes: number
}

/** If this share of a compressed dictionary is still used, keeping it is cheaper than pruning and recompressing it. */
const MOSTLY_USED = 0.85

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

export const joined = (buffers: readonly Uint8Array[]): Uint8Array =>
  buffers.length === 1 ? (buffers[0] as Uint8Array) : Buffer.concat(buffers)

export function repeatedText(text: string, rows: number): ColumnValues {
  const plain = Buffer.concat([bytesOf(Uint32Array.of(Buffer.byteLength(text))), Buffer.from(text)])
  return { type: 'BYTE_ARRAY', plain, count: 1, ids: new Int32Array(rows) }
}

/** Selects rows by index, in the order given, and prunes unused dictionary entries. */
export function take(values: ColumnValues, rows: Int32Array): ColumnValues {
  const { type, count, ids } = values
  if (!ids) return { type, plain: takePlain(type, values.plain, count, rows), count: rows.length }
  const taken = new Int32Array(rows.length)
  const withSameDictionary: ColumnValues = Object.create(values, { ids: { value: taken } })
  if (count === 1) return withSameDictionary

  const newIds = new Int32Array(count)
  for (let row = 0; row < rows.length; row++) {
    const id = ids[rows[row] as number] as number
    taken[row] = id
    newIds[id] = 1
  }
  const used = new Int32Array(count)
  let kept = 0
  for (let id = 0; id < count; id++) {
    if (newIds[id] === 0) continue
    used[kept] = id
    newIds[id] = kept++
  }
  if (kept >= (values.dictionaryPage ? count * MOSTLY_USED : count)) return withSameDictionary
  for (let row = 0; row < rows.length; row++) taken[row] = newIds[taken[row] as number] as number
  return { type, plain: takePlain(type, values.plain, count, used.subarray(0, kept)), count: kept, ids: taken }
}

/** Returns one PLAIN-encoded value per row. */
export const withoutDictionary = ({ type, plain, count, ids }: ColumnValues): Uint8Array =>
  ids ? takePlain(type, plain, count, ids) : plain

export function addToInt64(values: ColumnValues, amount: number): ColumnValues {
  const numbers = new BigInt64Array(new Uint8Array(values.plain).buffer, 0, values.count)
  const added = BigInt(amount)
  for (let index = 0; index < numbers.length; index++) numbers[index] = (numbers[index] as bigint) + added
  return { type: 'INT64', plain: bytesOf(numbers), count: values.count, ...(values.ids && { ids: values.ids }) }
}

/** Returns the minimum and maximum of an INT64 column, whose values must be safe integers. */
export function int64Bounds({ plain, count }: ColumnValues): [number, number] {
  const view = viewOf(plain)
  let [lowest, highest] = [Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER]
  for (let at = 0; at < count * 8; at += 8) {
    const value = view.getInt32(at + 4, true) * 2 ** 32 + view.getUint32(at, true)
    if (value < lowest) lowest = value
    if (value > highest) highest = value
  }
  return [lowest, highest]
}

function takePlain(type: PhysicalType, plain: Uint8Array, count: number, indexes: Int32Array): Uint8Array {
  if (type === 'BOOLEAN') return takeBits(plain, indexes)
  return type === 'BYTE_ARRAY' ? takeTexts(plain, count, indexes) : takeWords(plain, type === 'INT64' ? 2 : 1, indexes)
}

export function takeBits(bits: Uint8Array, indexes: Int32Array): Uint8Array {
  const taken = new Uint8Array((indexes.length + 7) >> 3)
  for (let row = 0; row < indexes.length; row++) {
    const from = indexes[row] as number
    const bit = ((bits[from >> 3] as number) >> (from & 7)) & 1
    taken[row >> 3] = (taken[row >> 3] as number) | (bit << (row & 7))
  }
  return taken
}

function takeWords(plain: Uint8Array, wordsEach: number, indexes: Int32Array): Uint8Array {
  const view = viewOf(plain)
  const taken = new Int32Array(indexes.length * wordsEach)
  for (let row = 0; row < indexes.length; row++) {
    const at = (indexes[row] as number) * wordsEach * 4
    taken[row * wordsEach] = view.getInt32(at, true)
    if (wordsEach === 2) taken[row * 2 + 1] = view.getInt32(at + 4, true)
  }
  return bytesOf(taken)
}

/** Each string is a 4-byte length followed by its bytes. */
function takeTexts(plain: Uint8Array, count: number, indexes: Int32Array): Uint8Array {
  const view = viewOf(plain)
  const starts = new Int32Array(count + 1)
  for (let index = 0, at = 0; index < count; index++) {
    at += 4 + view.getUint32(at, true)
    starts[index + 1] = at
  }
  let size = 0
  for (let index = 0; index < indexes.length; index++) {
    const from = indexes[index] as number
    size += (starts[from + 1] as number) - (starts[from] as number)
  }

  // With source and target in one buffer, copyWithin allocates no views. Adjacent values are copied together.
  const work = Buffer.allocUnsafe(size + plain.length)
  work.set(plain, size)
  for (let index = 0, at = 0; index < indexes.length; ) {
    const first = indexes[index] as number
    let next = first
    while (index < indexes.length && indexes[index] === next) {
      index++
      next++
    }
    work.copyWithin(at, size + (starts[first] as number), size + (starts[next] as number))
    at += (starts[next] as number) - (starts[first] as number)
  }
  return work.subarray(0, size)
}
