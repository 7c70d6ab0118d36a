// The fast path. It vouches only for lines that the exact parser would read the same, and leaves it all others.
import { RETURN, viewOf } from '../../format/bytes.js'
import { CUSTOM, type Format, type TextFormat } from '../../format/format.js'
import { HourMemo } from '../../format/hour-memo.js'
import { createMatcher, loggedText } from '../../format/matcher.js'
import type { Parser, ReadLine } from '../../format/parser.js'
import { ANY, endingOf, MISPLACED } from '../../format/pattern.js'
import { MAX_LINE_BYTES } from '../../format/reasons.js'
import { parseTime } from '../../format/time.js'
import { unwrap } from '../../format/wrappers.js'
import { FieldReader } from './field-reader.js'
import type { LogRows } from './log-rows.js'
import { UNKNOWN } from './lookup.js'
import { type Step, stepsOf } from './steps.js'

interface Context {
  readonly parser: Parser
  readonly rows: LogRows
  /** The buffer that the lines are in. */
  readonly bytes: Buffer
}

/** Gives a function that finds the scanner for lines like one that has been read, if they can have one. */
export function scannersFor(context: Context): (like: ReadLine, start: number, end: number) => Scanner | undefined {
  const { parser, rows, bytes } = context
  const known = new Map<Format, Scanner | undefined>()
  return ({ format, wrapper }, start, end) => {
    if (format.kind !== 'text' || wrapper) return undefined
    if (!known.has(format)) {
      const steps = stepsOf(format, parser, rows)
      known.set(format, steps && new Scanner(format, steps, context))
    }
    return known.get(format)?.readingTimesAs(parser.lineOf(bytes, start, end))
  }
}

export class Scanner {
  readonly #bytes: Buffer
  readonly #view: DataView
  readonly #rows: LogRows
  readonly #prefix: Uint8Array
  /** Undefined for the time. */
  readonly #readers: (FieldReader | undefined)[]
  readonly #literals: Uint8Array[]
  /** The field that tells visitors apart best. */
  readonly #visitorStep: number
  readonly #timeStep: Step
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
    this.#bytes = context.bytes
    this.#view = viewOf(context.bytes)
    this.#rows = context.rows
    this.#prefix = Buffer.from(format.prefix, 'latin1')
    this.#visitorStep = steps.findIndex(({ guess }) => guess === 'visitor')
    this.#readers = steps.map((step, index) => {
      const guess = index === this.#visitorStep ? 'none' : step.guess
      return step.columns.length > 0 ? new FieldReader(context.bytes, { ...step, guess }) : undefined
    })
    this.#literals = steps.map(({ after }) => Buffer.from(after, 'latin1'))
    this.#timeStep = steps.find(({ columns }) => columns.length === 0) as Step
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
    if (time.length !== this.#timeWidth) {
      this.#timeWidth = time.length
      this.#memo = /^[^.,]+:[^.,]+$/.test(time) ? new HourMemo(this.context.parser.zone, time) : undefined
    }
    return this
  }

  /** Fills the current row from a line, or says that it cannot. */
  scan(start: number, newline: number): boolean {
    const bytes = this.#bytes
    const rows = this.#rows
    if (this.#generation !== rows.generation) this.#clear()
    let end = newline
    while (end > start && bytes[end - 1] === RETURN) end--
    if (newline - start > MAX_LINE_BYTES) return false

    const readers = this.#readers
    const { row } = rows
    let at = skip(this.#prefix, bytes, start)
    let visitor = 0
    let instant = Number.NaN
    for (let index = 0; index < readers.length && at !== UNKNOWN; index++) {
      const reader = readers[index]
      if (reader === undefined) {
        if (at + this.#timeWidth > end) return false
        instant = this.#memo ? this.#memo.instantAt(this.#view, at) : this.#parseTime(at)
        at += this.#timeWidth
      } else {
        at = reader.read(at, end, row, visitor)
        if (at === UNKNOWN) return false
        if (index === this.#visitorStep) visitor = reader.id
      }
      at = skip(this.#literals[index] as Uint8Array, bytes, at)
    }

    if (at === UNKNOWN || Number.isNaN(instant)) return false
    if (at < end && !this.#ending.test(bytes.toString('latin1', at, end))) return false
    if (this.#isRivals?.(this.context.parser.lineOf(bytes, start, end))) return false
    rows.setInstant(instant)
    return true
  }

  #parseTime(at: number): number {
    const [text = ''] = this.#timeStep.valuesOf(this.#bytes.toString('latin1', at, at + this.#timeWidth)) ?? []
    return parseTime(text, this.context.parser.zone)
  }

  #clear(): void {
    for (const reader of this.#readers) reader?.clear()
    this.#generation = this.#rows.generation
  }
}

/** The place after a literal, if it stands here. It holds no newline, so it cannot reach into the next line. */
function skip(literal: Uint8Array, bytes: Buffer, start: number): number {
  for (let index = 0; index < literal.length; index++) if (bytes[start + index] !== literal[index]) return UNKNOWN
  return start + literal.length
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
