// The fast path. It vouches only for lines that the exact parser would read the same, and leaves it all others.
import { CUSTOM, type Format, type TextFormat } from '../../format/format.js'
import { HourMemo } from '../../format/hour-memo.js'
import { createMatcher, loggedText } from '../../format/matcher.js'
import type { Parser, ReadLine } from '../../format/parser.js'
import { ANY, endingOf, MISPLACED } from '../../format/pattern.js'
import { parseTime } from '../../format/time.js'
import { unwrap } from '../../format/wrappers.js'
import { BATCH_LINES, type Batch, GIVEN_UP } from './batch.js'
import { FieldReader } from './field-reader.js'
import type { LogRows } from './log-rows.js'
import { type Step, stepsOf } from './steps.js'

interface Context {
  readonly parser: Parser
  readonly rows: LogRows
  readonly batch: Batch
}

/** Gives a function that finds the scanner for lines like one that has been read, if they can have one. */
export function scannersFor(context: Context): (like: ReadLine, line: string) => Scanner | undefined {
  const known = new Map<Format, Scanner | undefined>()
  return ({ format, wrapper }, line) => {
    if (format.kind !== 'text' || wrapper) return undefined
    if (!known.has(format)) {
      const steps = stepsOf(format, context.parser, context.rows)
      known.set(format, steps && new Scanner(format, steps, context))
    }
    return known.get(format)?.readingTimesAs(line)
  }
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
  readonly #matchOwn: ReturnType<typeof createMatcher>
  readonly #isRivals: ((line: string) => boolean) | undefined
  #timeWidth = 0
  #memo: HourMemo | undefined
  #generation = -1

  constructor(
    readonly format: TextFormat,
    steps: readonly Step[],
    private readonly context: Context,
  ) {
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
    this.#matchOwn = createMatcher([format])
    this.#isRivals = rivalsOf(format, context.parser)
  }

  /** Takes the layout of times from a line in this format. */
  readingTimesAs(line: string): this {
    const match = this.#matchOwn(line)
    const time = (match && loggedText(match, this.format.roles.time)) ?? ''
    const isWholeSeconds = /^[^.,]+:[^.,]+$/.test(time)
    this.#timeWidth = time.length
    this.#memo = isWholeSeconds ? new HourMemo(this.context.parser.zone, time) : undefined
    return this
  }

  /** Goes through the batch a field at a time, which keeps one field's table and branches warm. */
  scan(): void {
    const { batch, rows } = this.context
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
    const { batch, rows, parser } = this.context
    const at = batch.cursors[line] as number
    const end = batch.ends[line] as number
    if (at === GIVEN_UP || this.#generation !== rows.generation) return false
    if (at < end && !this.#ending.test(batch.bytes.toString('latin1', at, end))) return false
    if (this.#isRivals?.(parser.lineOf(batch.bytes, batch.starts[line], end))) return false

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
      const end = start + this.#timeWidth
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

/**
 * A test for lines that a wrapper or an earlier format would claim. Presets need none among themselves: on the lines
 * that a scanner takes, they either exclude each other or give the same values.
 */
function rivalsOf(format: TextFormat, { formats }: Parser): ((line: string) => boolean) | undefined {
  const earlier = formats.slice(0, formats.indexOf(format))
  const keepsOthers = (other: Format) =>
    format.openAfter !== undefined && other.kept.some((sources) => sources.length > 0)
  const rivals = earlier.filter(
    (other) =>
      format.name === CUSTOM ||
      (other.kind === 'text' &&
        (other.name === CUSTOM || other.escape !== format.escape || format.escape === 'none' || keepsOthers(other))),
  )
  if (rivals.length === 0 && format.name !== CUSTOM) return undefined
  const matchRival = createMatcher(rivals)
  return (line) => unwrap(line) !== undefined || matchRival(line) !== undefined
}
