import { NEWLINE, viewOf } from '../../format/bytes.js'
import { Lookup, UNKNOWN } from './lookup.js'
import type { TextColumn } from './rows.js'
import type { QuickCheck, Step } from './steps.js'

/** Visitors beyond this many in a row group share their guesses, which only makes those worse. */
const GUESSES = 2 ** 15
const [ZERO, DOT, COLON, LESS_THAN, BRACE, DASH] = [0x30, 0x2e, 0x3a, 0x3c, 0x7b, 0x2d]

/** Reads one field of each line into its columns. All checking and decoding is done once for each distinct value. */
export class FieldReader {
  /** The id that the last field got in its first column. */
  id = 0
  readonly #lookup: Lookup
  readonly #column: TextColumn
  readonly #ids: Int32Array
  /** The place and id of the value to try first, for each visitor or for all. */
  readonly #guesses: Int32Array
  readonly #guessMask: number
  readonly #guessing: boolean
  /** The ids of values that are not stored as they stand, by their byte text. */
  readonly #changed = new Map<string, number[]>()

  constructor(
    private readonly bytes: Buffer,
    private readonly step: Step,
  ) {
    this.#column = step.columns[0] as TextColumn
    this.#ids = this.#column.ids
    this.#lookup = new Lookup(viewOf(bytes), this.#column.dictionary, step.after.charCodeAt(0) || NEWLINE)
    this.#guessing = step.guess !== 'none'
    this.#guessMask = step.guess === 'visitor' ? GUESSES - 1 : 0
    this.#guesses = new Int32Array((this.#guessMask + 1) * 2)
  }

  /** Forgets all ids, when a row group ends. */
  clear(): void {
    if (this.#column.name === '') this.#column.dictionary.clear()
    this.#lookup.clear()
    this.#guesses.fill(0)
    this.#changed.clear()
  }

  /** Gives the field's end, or UNKNOWN to leave the line to the exact parser. */
  read(start: number, limit: number, row: number, visitor: number): number {
    const lookup = this.#lookup
    const guesses = this.#guesses
    const guess = (visitor & this.#guessMask) * 2
    const place = guesses[guess] as number
    if (place !== 0 && lookup.holds(place, start, limit)) {
      this.#ids[row] = this.id = guesses[guess + 1] as number
      return lookup.end
    }
    let id = lookup.find(start, limit)
    if (id === UNKNOWN) id = this.#learn(start, lookup.end, row)
    if (id === UNKNOWN) return UNKNOWN
    if (this.#guessing) {
      guesses[guess] = lookup.place
      guesses[guess + 1] = id
    }
    this.#ids[row] = this.id = id
    return lookup.end
  }

  #learn(start: number, end: number, row: number): number {
    const { bytes, step } = this
    const added = passes(step.quickCheck, bytes, start, end) ? this.#lookup.addPlain(start) : UNKNOWN
    if (added !== UNKNOWN) return added

    const text = bytes.toString('latin1', start, end)
    let ids = this.#changed.get(text)
    if (!ids) {
      const values = step.valuesOf(text)
      if (!values) return UNKNOWN
      const plain = values.length === 1 && values[0] === text ? this.#lookup.addPlain(start) : UNKNOWN
      if (plain !== UNKNOWN) return plain
      ids = step.columns.map(({ dictionary }, index) => dictionary.idOf(values[index] as string))
      this.#changed.set(text, ids)
    }
    for (let index = 1; index < ids.length; index++) (step.columns[index] as TextColumn).ids[row] = ids[index] as number
    return ids[0] as number
  }
}

/** Values that begin oddly are left to the full check, which knows where they could mislead. */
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
