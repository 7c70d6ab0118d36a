import { COLON, NEWLINE, viewOf, ZERO } from '../../../format/bytes.js'
import { MISSING } from '../../../format/values.js'
import { DictionaryIndex, UNKNOWN } from './dictionary-index.js'
import { BATCH_LINES, type LineBatch, SLOW_PATH } from './line-batch.js'
import type { TextColumn } from './row-writer.js'
import type { QuickCheck, ScanStep } from './scan-steps.js'

/** With more visitors in a row group, some share a prediction slot, which only lowers the hit rate. */
const PREDICTION_SLOTS = 2 ** 15
const [DOT, LESS_THAN, BRACE, DASH] = [0x2e, 0x3c, 0x7b, 0x2d]

/** Scratch arrays for the lines that need a hash lookup: each one's index, field hash and field end. */
const missedLines = new Int32Array(BATCH_LINES)
const hashes = new Int32Array(BATCH_LINES)
const fieldEnds = new Int32Array(BATCH_LINES)

/** Maps one field of each line to dictionary ids. Validation and decoding run once per distinct value. */
export class FieldReader {
  /** For each column that the field fills, the id of each line in the batch. */
  readonly ids: readonly Int32Array[]
  readonly #index: DictionaryIndex
  readonly #column: TextColumn
  /** The id to try first, per visitor or in one slot for all lines. 0 means no prediction. */
  readonly #predictions: Int32Array
  readonly #predictionMask: number
  readonly #isPredicting: boolean
  /** A cache from logged byte text to ids, for values that decoding or normalising changes. */
  readonly #decoded = new Map<string, number[]>()

  constructor(
    private readonly bytes: Buffer,
    private readonly step: ScanStep,
  ) {
    this.#column = step.columns[0] as TextColumn
    this.ids = step.columns.map(() => new Int32Array(BATCH_LINES))
    this.#index = new DictionaryIndex(viewOf(bytes), this.#column.dictionary, step.after.charCodeAt(0) || NEWLINE)
    this.#isPredicting = step.predict !== 'none'
    this.#predictionMask = step.predict === 'visitor' ? PREDICTION_SLOTS - 1 : 0
    this.#predictions = new Int32Array(this.#predictionMask + 1)
  }

  /** Clears all ids. Call it when a row group ends. */
  clear(): void {
    if (this.#column.name === '') this.#column.dictionary.clear(MISSING)
    this.#index.clear()
    this.#predictions.fill(0)
    this.#decoded.clear()
  }

  /** Advances each cursor past the field, or to `SLOW_PATH`. `visitors` has an id for each line's visitor. */
  read(batch: LineBatch, visitors: Int32Array): void {
    const count = this.#predictOrHash(batch, visitors)
    const [index, predictions, ids] = [this.#index, this.#predictions, this.ids[0] as Int32Array]
    const { cursors } = batch
    index.preloadHashes(hashes, count)
    for (let each = 0; each < count; each++) {
      const line = missedLines[each] as number
      const start = cursors[line] as number
      const end = fieldEnds[each] as number
      let id = index.find(hashes[each] as number, start, end)
      if (id === UNKNOWN) id = this.#addValue(hashes[each] as number, start, end, line)
      ids[line] = id
      cursors[line] = id === UNKNOWN ? SLOW_PATH : end
      if (this.#isPredicting && index.has(id)) predictions[(visitors[line] as number) & this.#predictionMask] = id
    }
  }

  /** Resolves the lines that have the predicted value, hashes the others, and returns the number of others. */
  #predictOrHash({ count, cursors, ends }: LineBatch, visitors: Int32Array): number {
    const [index, predictions, ids] = [this.#index, this.#predictions, this.ids[0] as Int32Array]
    const mask = this.#predictionMask
    for (let line = 0; line < count; line++) ids[line] = predictions[(visitors[line] as number) & mask] as number
    if (mask !== 0) index.preloadIds(ids, count)
    let others = 0
    for (let line = 0; line < count; line++) {
      const start = cursors[line] as number
      if (start === SLOW_PATH) continue
      const predicted = ids[line] as number
      if (predicted !== 0 && index.matches(predicted, start, ends[line] as number)) {
        cursors[line] = index.end
      } else {
        missedLines[others] = line
        hashes[others] = index.hash(start, ends[line] as number)
        fieldEnds[others++] = index.end
      }
    }
    return others
  }

  /** Validates and adds a value that is not in the index. Returns its id, or `UNKNOWN` for the slow path. */
  #addValue(hash: number, start: number, end: number, line: number): number {
    const { bytes, step } = this
    const added = passesCheck(step.quickCheck, bytes, start, end) ? this.#index.addPlain(hash, start, end) : UNKNOWN
    if (added !== UNKNOWN) return added

    const text = bytes.toString('latin1', start, end)
    let ids = this.#decoded.get(text)
    if (!ids) {
      const values = step.decode(text)
      if (!values) return UNKNOWN
      const plain = values.length === 1 && values[0] === text ? this.#index.addPlain(hash, start, end) : UNKNOWN
      if (plain !== UNKNOWN) return plain
      ids = step.columns.map(({ dictionary }, index) => dictionary.idOf(values[index] as string))
      this.#decoded.set(text, ids)
    }
    for (let index = 1; index < ids.length; index++) (this.ids[index] as Int32Array)[line] = ids[index] as number
    return ids[0] as number
  }
}

/** A value that starts like a wrapper, a date, a separator or `-` fails here, and gets the step's full check. */
function passesCheck(check: QuickCheck, bytes: Buffer, start: number, end: number): boolean {
  if (check === 'none' || start === end) return false
  if (check === 'any') {
    const first = bytes[start]
    return first !== COLON && first !== LESS_THAN && first !== BRACE && first !== DASH && !isDate(bytes, start)
  }
  let dots = 0
  let digits = 0
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number
    if (byte >= ZERO && byte <= ZERO + 9) digits++
    else if (byte === DOT && check === 'ipv4' && digits > 0 && digits <= 3) {
      dots++
      digits = 0
    } else return false
  }
  return check === 'ipv4' ? dots === 3 && digits > 0 && digits <= 3 : digits <= 18
}

const isDate = (bytes: Buffer, start: number) => bytes[start + 4] === DASH && bytes[start + 7] === DASH
