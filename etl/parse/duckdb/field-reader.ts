import { COLON, NEWLINE, viewOf, ZERO } from '../../../format/bytes.js'
import { MISSING } from '../../../format/values.js'
import { BATCH_LINES, type Batch, GIVEN_UP } from './batch.js'
import { Lookup, UNKNOWN } from './lookup.js'
import type { TextColumn } from './rows.js'
import type { QuickCheck, Step } from './steps.js'

/** With more visitors in a row group, some share a prediction slot, which only lowers the hit rate. */
const GUESSES = 2 ** 15
const [DOT, LESS_THAN, BRACE, DASH] = [0x2e, 0x3c, 0x7b, 0x2d]

/** Scratch arrays for the lines that need a hash lookup: each one's index, field hash and field end. */
const [sought, hashes, fieldEnds] = [
  new Int32Array(BATCH_LINES),
  new Int32Array(BATCH_LINES),
  new Int32Array(BATCH_LINES),
]

/** Maps one field of each line to dictionary ids. Validation and decoding run once per distinct value. */
export class FieldReader {
  /** For each column that the field fills, the id of each line in the batch. */
  readonly ids: readonly Int32Array[]
  readonly #lookup: Lookup
  readonly #column: TextColumn
  /** The id to try first, per visitor or in one slot for all lines. 0 means no prediction. */
  readonly #guesses: Int32Array
  readonly #guessMask: number
  readonly #guessing: boolean
  /** A cache from logged byte text to ids, for values that decoding or normalising changes. */
  readonly #changed = new Map<string, number[]>()

  constructor(
    private readonly bytes: Buffer,
    private readonly step: Step,
  ) {
    this.#column = step.columns[0] as TextColumn
    this.ids = step.columns.map(() => new Int32Array(BATCH_LINES))
    this.#lookup = new Lookup(viewOf(bytes), this.#column.dictionary, step.after.charCodeAt(0) || NEWLINE)
    this.#guessing = step.guess !== 'none'
    this.#guessMask = step.guess === 'visitor' ? GUESSES - 1 : 0
    this.#guesses = new Int32Array(this.#guessMask + 1)
  }

  /** Clears all ids. Call it when a row group ends. */
  clear(): void {
    if (this.#column.name === '') this.#column.dictionary.clear(MISSING)
    this.#lookup.clear()
    this.#guesses.fill(0)
    this.#changed.clear()
  }

  /** Advances each cursor past the field, or to `SLOW_PATH`. `visitors` has an id for each line's visitor. */
  read(batch: Batch, visitors: Int32Array): void {
    const count = this.#guessOrHash(batch, visitors)
    const [lookup, guesses, ids] = [this.#lookup, this.#guesses, this.ids[0] as Int32Array]
    const { cursors } = batch
    lookup.warmHashes(hashes, count)
    for (let each = 0; each < count; each++) {
      const line = sought[each] as number
      const start = cursors[line] as number
      const end = fieldEnds[each] as number
      let id = lookup.find(hashes[each] as number, start, end)
      if (id === UNKNOWN) id = this.#learn(hashes[each] as number, start, end, line)
      ids[line] = id
      cursors[line] = id === UNKNOWN ? GIVEN_UP : end
      if (this.#guessing && lookup.has(id)) guesses[(visitors[line] as number) & this.#guessMask] = id
    }
  }

  /** Resolves the lines that have the predicted value, hashes the others, and returns the number of others. */
  #guessOrHash({ count, cursors, ends }: Batch, visitors: Int32Array): number {
    const [lookup, guesses, ids] = [this.#lookup, this.#guesses, this.ids[0] as Int32Array]
    const mask = this.#guessMask
    for (let line = 0; line < count; line++) ids[line] = guesses[(visitors[line] as number) & mask] as number
    if (mask !== 0) lookup.warmIds(ids, count)
    let others = 0
    for (let line = 0; line < count; line++) {
      const start = cursors[line] as number
      if (start === GIVEN_UP) continue
      const guess = ids[line] as number
      if (guess !== 0 && lookup.holds(guess, start, ends[line] as number)) {
        cursors[line] = lookup.end
      } else {
        sought[others] = line
        hashes[others] = lookup.hash(start, ends[line] as number)
        fieldEnds[others++] = lookup.end
      }
    }
    return others
  }

  /** Validates and adds a value that is not in the index. Returns its id, or `UNKNOWN` for the slow path. */
  #learn(hash: number, start: number, end: number, line: number): number {
    const { bytes, step } = this
    const added = passes(step.quickCheck, bytes, start, end) ? this.#lookup.addPlain(hash, start, end) : UNKNOWN
    if (added !== UNKNOWN) return added

    const text = bytes.toString('latin1', start, end)
    let ids = this.#changed.get(text)
    if (!ids) {
      const values = step.valuesOf(text)
      if (!values) return UNKNOWN
      const plain = values.length === 1 && values[0] === text ? this.#lookup.addPlain(hash, start, end) : UNKNOWN
      if (plain !== UNKNOWN) return plain
      ids = step.columns.map(({ dictionary }, index) => dictionary.idOf(values[index] as string))
      this.#changed.set(text, ids)
    }
    for (let index = 1; index < ids.length; index++) (this.ids[index] as Int32Array)[line] = ids[index] as number
    return ids[0] as number
  }
}

/** A value that starts like a wrapper, a date, a separator or `-` fails here, and gets the step's full check. */
function passes(check: QuickCheck, bytes: Buffer, start: number, end: number): boolean {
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
