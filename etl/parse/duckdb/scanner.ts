// The fast path. It vouches only for lines that the exact parser would read the same, and leaves it all others.
import type { TextFormat } from '../../../format/format.js'
import { HourMemo } from '../../../format/hour-memo.js'
import type { Parser } from '../../../format/parser.js'
import { ANY, endingOf, MISPLACED } from '../../../format/pattern.js'
import { parseTime } from '../../../format/time.js'
import { unwrap } from '../../../format/wrappers.js'
import { BATCH_LINES, type Batch, GIVEN_UP } from './batch.js'
import { FieldReader } from './field-reader.js'
import type { LogRows } from './log-rows.js'
import type { Step } from './steps.js'

interface Context {
  readonly steps: readonly Step[]
  /** A time that is laid out like those of the lines. */
  readonly time: string
  readonly parser: Parser
  readonly rows: LogRows
  /** The lines as they are in the file. */
  readonly lines: Batch
  /** The same batch, or for wrapped lines another, to hold what is inside them. */
  readonly batch: Batch
  readonly isRivals: ((line: string) => boolean) | undefined
}

export class Scanner {
  readonly #prefix: Uint8Array
  /** The time has no reader. */
  readonly #steps: (Step & { reader: FieldReader | undefined; literal: Uint8Array })[]
  /** The ids of the field that tells visitors apart best. */
  readonly #visitors: Int32Array
  /** The ids of the batch's lines, and the columns that they are for. */
  readonly #sources: Int32Array[]
  readonly #targets: Int32Array[]
  readonly #instants = new Float64Array(BATCH_LINES)
  readonly #ending: RegExp
  readonly #memo: HourMemo | undefined
  #generation = -1

  constructor(
    readonly format: TextFormat,
    private readonly context: Context,
  ) {
    const { steps, time, parser } = context
    this.#prefix = Buffer.from(format.prefix, 'latin1')
    const visitorStep = steps.findIndex(({ guess }) => guess === 'visitor')
    this.#steps = steps.map((step, index) => {
      const guess = index === visitorStep ? 'none' : step.guess
      const reader = step.columns.length > 0 ? new FieldReader(context.batch.bytes, { ...step, guess }) : undefined
      return { ...step, reader, literal: Buffer.from(step.after, 'latin1') }
    })
    this.#visitors = this.#steps[visitorStep]?.reader?.ids[0] ?? new Int32Array(BATCH_LINES)
    const stored = this.#steps.filter(({ columns }) => columns[0]?.name)
    this.#sources = stored.flatMap(({ reader }) => reader?.ids ?? [])
    this.#targets = stored.flatMap(({ columns }) => columns.map(({ ids }) => ids))
    // A quoted field straight after the user agent makes it another preset.
    const notLonger = format.openAfter === format.fields.length ? '(?! ")' : ''
    this.#ending = new RegExp(`^${notLonger}(?!${ANY}*(?:[\\x80-\\xff]|${MISPLACED}))${endingOf(format)}`)
    const isWholeSeconds = /^[^.,\\]+:[^.,]+$/.test(time)
    this.#memo = isWholeSeconds ? new HourMemo(parser.zone, time) : undefined
  }

  /** Goes through the batch a field at a time, which keeps one field's table and branches warm. */
  scan(): void {
    const { batch, lines, rows, parser } = this.context
    if (batch !== lines) {
      batch.fillFrom(lines, (start, end) => {
        const { wrapper, inner } = unwrap(parser.lineOf(lines.bytes, start, end)) ?? {}
        return wrapper?.partial ? undefined : inner
      })
    }
    if (this.#generation !== rows.generation) for (const { reader } of this.#steps) reader?.clear()
    this.#generation = rows.generation
    batch.skip(this.#prefix)
    for (const step of this.#steps) {
      if (step.reader) step.reader.read(batch, this.#visitors)
      else this.#readTimes(step)
      batch.skip(step.literal)
    }
  }

  /** Fills the current row from one of the batch's lines, or says that it cannot. */
  take(line: number): boolean {
    const { batch, rows, isRivals } = this.context
    const at = batch.cursors[line] as number
    const end = batch.ends[line] as number
    if (at === GIVEN_UP || this.#generation !== rows.generation) return false
    if (at < end && !this.#ending.test(batch.bytes.toString('latin1', at, end))) return false
    if (isRivals?.(batch.bytes.toString('latin1', batch.starts[line], end))) return false

    const { row } = rows
    for (let index = 0; index < this.#targets.length; index++) {
      const target = this.#targets[index] as Int32Array
      target[row] = (this.#sources[index] as Int32Array)[line] as number
    }
    rows.setInstant(this.#instants[line] as number)
    return true
  }

  #readTimes({ valuesOf }: Step): void {
    const { count, cursors, ends, bytes, view } = this.context.batch
    for (let line = 0; line < count; line++) {
      const start = cursors[line] as number
      const end = start + this.context.time.length
      let instant = Number.NaN
      if (start !== GIVEN_UP && end <= (ends[line] as number)) {
        instant = this.#memo
          ? this.#memo.instantAt(view, start)
          : parseTime(valuesOf(bytes.toString('latin1', start, end))?.[0] ?? '', this.context.parser.zone)
      }
      this.#instants[line] = instant
      cursors[line] = Number.isNaN(instant) ? GIVEN_UP : end
    }
  }
}
