import type { TextFormat } from '../../../format/format.js'
import { HourCache } from '../../../format/hour-cache.js'
import type { Parser } from '../../../format/parser.js'
import { ANY, endingPattern, MISPLACED_FIELD } from '../../../format/pattern.js'
import { parseTime } from '../../../format/time.js'
import { unwrap } from '../../../format/wrappers.js'
import { FieldReader } from './field-reader.js'
import { BATCH_LINES, type LineBatch, SLOW_PATH } from './line-batch.js'
import type { LogRowWriter } from './log-row-writer.js'
import type { ScanStep } from './scan-steps.js'

interface ScannerContext {
  readonly steps: readonly ScanStep[]
  /** An example of the lines' timestamp layout. */
  readonly time: string
  readonly parser: Parser
  readonly rows: LogRowWriter
  /** The lines as they are in the file. */
  readonly lines: LineBatch
  /** The lines to scan: `lines` itself, or a second batch that holds them without their wrappers. */
  readonly batch: LineBatch
  /** Tests whether the exact parser would match the line to a wrapper or an earlier format. */
  readonly matchesEarlier: ((line: string) => boolean) | undefined
}

/** The fast path for one format. It accepts a line only if the exact parser is certain to give the same result. */
export class Scanner {
  readonly #prefix: Uint8Array
  /** The time step has no reader. */
  readonly #steps: (ScanStep & { reader: FieldReader | undefined; literal: Uint8Array })[]
  /** The ids of the field that best identifies a visitor. */
  readonly #visitors: Int32Array
  /** For each stored column, the ids of the batch's lines (`#sources`) and of the row group's rows (`#targets`). */
  readonly #sources: Int32Array[]
  readonly #targets: Int32Array[]
  readonly #instants = new Float64Array(BATCH_LINES)
  readonly #ending: RegExp
  readonly #hourCache: HourCache | undefined
  #generation = -1

  constructor(
    readonly format: TextFormat,
    private readonly context: ScannerContext,
  ) {
    const { steps, time, parser } = context
    this.#prefix = Buffer.from(format.prefix, 'latin1')
    const visitorStep = steps.findIndex(({ predict }) => predict === 'visitor')
    this.#steps = steps.map((step, index) => {
      const predict = index === visitorStep ? 'none' : step.predict
      const reader = step.columns.length > 0 ? new FieldReader(context.batch.bytes, { ...step, predict }) : undefined
      return { ...step, reader, literal: Buffer.from(step.after, 'latin1') }
    })
    this.#visitors = this.#steps[visitorStep]?.reader?.ids[0] ?? new Int32Array(BATCH_LINES)
    const stored = this.#steps.filter(({ columns }) => columns[0]?.name)
    this.#sources = stored.flatMap(({ reader }) => reader?.ids ?? [])
    this.#targets = stored.flatMap(({ columns }) => columns.map(({ ids }) => ids))
    // A quoted field right after the user agent means a longer preset.
    const notLonger = format.extraFieldsAfter === format.fields.length ? '(?! ")' : ''
    this.#ending = new RegExp(`^${notLonger}(?!${ANY}*(?:[\\x80-\\xff]|${MISPLACED_FIELD}))${endingPattern(format)}`)
    const isWholeSeconds = /^[^.,\\]+:[^.,]+$/.test(time)
    this.#hourCache = isWholeSeconds ? new HourCache(parser.zone, time) : undefined
  }

  /** Scans the batch one field at a time, which keeps that field's hash table cached and its branches predictable. */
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

  /** Fills the current row from a scanned line. Returns false if the line needs the slow path. */
  accept(line: number): boolean {
    const { batch, rows, matchesEarlier } = this.context
    const at = batch.cursors[line] as number
    const end = batch.ends[line] as number
    if (at === SLOW_PATH || this.#generation !== rows.generation) return false
    if (at < end && !this.#ending.test(batch.bytes.toString('latin1', at, end))) return false
    if (matchesEarlier?.(batch.bytes.toString('latin1', batch.starts[line], end))) return false

    const { row } = rows
    for (let index = 0; index < this.#targets.length; index++) {
      const target = this.#targets[index] as Int32Array
      target[row] = (this.#sources[index] as Int32Array)[line] as number
    }
    rows.setInstant(this.#instants[line] as number)
    return true
  }

  #readTimes({ decode }: ScanStep): void {
    const { count, cursors, ends, bytes, view } = this.context.batch
    for (let line = 0; line < count; line++) {
      const start = cursors[line] as number
      const end = start + this.context.time.length
      let instant = Number.NaN
      if (start !== SLOW_PATH && end <= (ends[line] as number)) {
        instant = this.#hourCache
          ? this.#hourCache.instantAt(view, start)
          : parseTime(decode(bytes.toString('latin1', start, end))?.[0] ?? '', this.context.parser.zone)
      }
      this.#instants[line] = instant
      cursors[line] = Number.isNaN(instant) ? SLOW_PATH : end
    }
  }
}
