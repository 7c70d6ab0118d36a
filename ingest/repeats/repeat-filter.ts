import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import type { LineRouter, ReadAhead, Router } from '../sink/router.js'
import { Comparison } from './comparison.js'
import { type DayRun, dayRuns } from './day-runs.js'
import { Doubts, type SharedLinesWarning } from './doubts.js'
import type { HashedLines } from './hashed-lines.js'
import { type LineIndex, streamName, streamNumber } from './line-index.js'
import { repeatsOwnLog } from './own-repeats.js'
import { rememberName, removedLinesWarning, removedPartAt } from './removed-lines.js'
import { type LookAhead, StretchFinder } from './stretch-finder.js'
import { expectStretch, rememberJoin } from './stretches.js'

export interface FilterContext {
  readonly positions: Positions
  readonly index: LineIndex
  readonly parser: Parser
  readonly maxLine: number
  /** Shared by all logs, which are read one at a time. */
  readonly batch: HashedLines
  readonly batchAhead: HashedLines
  onWarning(message: string): void
}

/** Holds each batch of a log's lines, passes over those that other logs have stored, and lands and indexes the rest. */
export class RepeatFilter implements Router {
  readonly #own: number
  readonly #finder: StretchFinder
  readonly #doubts: Doubts
  readonly #batch: HashedLines

  constructor(
    private readonly log: Log,
    private readonly output: LineRouter,
    private readonly context: FilterContext,
  ) {
    if (log.offset === log.start) log.isIndexed = true
    this.#own = streamNumber(log.stream)
    this.#batch = context.batch
    this.#batch.clear()
    this.#doubts = new Doubts(log, context.positions)
    const onDoubt = (stream: number) => this.#doubts.addNearStretch(stream)
    this.#finder = new StretchFinder({ log, positions: context.positions, onDoubt })
  }

  line(bytes: Buffer, start: number, end: number): void {
    this.#batch.line(bytes, start, end)
  }

  plainLines(bytes: Buffer, start: number, end: number, maxLine: number): number {
    return this.#batch.plainLines(bytes, start, end, maxLine)
  }

  overlong(chunk: Buffer, from: number, at: number): void {
    this.#batch.overlong(chunk, from, at)
  }

  async flush(readAhead?: ReadAhead): Promise<void> {
    const { log, output } = this
    const batch = this.#batch
    const base = (log.stored ?? 0) + (log.repeats ?? 0)
    log.firstInstant ??= batch.firstInstant()
    const runs = dayRuns(batch, log.instant ?? 0)
    const lastInstant = log.instant
    const on = await this.#comparison(batch, runs, base)
    if (on) await this.#finder.compare(on, readAhead && this.#lookAhead(readAhead, base + batch.count))
    const passed = on ? this.#finder.passed : []
    if (on) this.#doubts.addLanded(on, this.#finder.shared, passed)
    if (on) this.#warnOfRemoved(on, passed)

    if (!log.skipsOverlong) for (const chunk of batch.chunks.get(-1) ?? []) output.overlong(...chunk)
    for (const run of runs) {
      // Each part of the run either lands or is passed over.
      for (let start = run.start, end = start; start < run.end; start = end) {
        if (on) while (end < run.end && passed[end] === passed[start]) end++
        else end = run.end
        const stream = passed[start]
        if (stream === undefined) this.#land({ ...run, start, end }, passed[end])
        else this.#passOver({ ...run, start, end }, stream)
      }
      log.instant = run.to
    }
    if (batch.count > 0)
      log.skipsOverlong = (log.asideFrom !== undefined && passed[batch.count - 1] !== undefined) || undefined
    output.flush()
    const own = this.#own
    if (!log.warnedOf?.includes(own) && (await repeatsOwnLog(this.context, { own, runs, lastInstant }))) {
      this.#warn({
        stream: own,
        text: `${log.readAs ?? log.source} repeats a stretch of its own lines, which count twice; if it was joined from files that overlap, collect those into a new data folder`,
      })
    }
    batch.clear()
    if (!readAhead) this.#warn(this.#doubts.conclude())
  }

  /**
   * Lines of one instant are ordered by log id. Those that share their instant with a stretch beside them therefore
   * land under the id just above or below that of the stretch's log, and keep their order in this one.
   */
  #land(run: DayRun, nextStream: number | undefined): void {
    const { log } = this
    const { instants, hashes } = this.#batch
    let [start, end] = [run.start, run.end]
    while (start < end && instants[start] === log.seam?.instant) start++
    const next = nextStream === undefined ? undefined : this.#logOf(nextStream)
    while (next && end > start && instants[end - 1] === instants[run.end]) end--
    this.#route({ ...run, end: start }, log.seam?.logId)
    this.#route({ ...run, start, end }, log.logId)
    this.#route({ ...run, start: end }, next && next.logId - 1)
    if (start < run.end) log.seam = undefined

    rememberName(log)
    const stored = log.stored ?? 0
    this.context.index.add({ stream: this.#own, line: stored + 1, hashes: hashes.subarray(run.start, run.end) }, run)
    log.stored = stored + run.end - run.start
  }

  #route(run: DayRun, logId = 0): void {
    const { start, end } = run
    if (start === end) return
    const { output } = this
    const batch = this.#batch
    const { starts, ends, instants, chunks, isPlain } = batch
    output.useLogId(logId)
    if (isPlain && output.tryLines(batch.bufferOf(start).subarray(starts[start], ends[end - 1]), end - start, run))
      return
    for (let index = start; index < end; index++) {
      const overlong = chunks.size > 0 ? chunks.get(index) : undefined
      if (overlong) for (const chunk of overlong) output.overlong(...chunk)
      else output.line(batch.bufferOf(index), starts[index] as number, ends[index] as number, instants[index] as number)
    }
  }

  #passOver({ start, end }: DayRun, stream: number): void {
    const { log } = this
    const { positions } = this.context
    log.repeats = (log.repeats ?? 0) + end - start
    positions.collector.totals.repeats += end - start
    rememberJoin(log)
    const other = this.#logOf(stream)
    if (!other) return
    positions.logs.set(other.stream, Object.assign(other, { reliedOn: (other.reliedOn ?? 0) + end - start }))
    const instant = this.#batch.instants[end - 1] as number
    log.seam = Number.isNaN(instant) ? undefined : { instant, logId: other.logId + 1 }

    // If the stretch reached the other log's end, the lines after it may be those that the other log gets next.
    const stored = log.stored ?? 0
    const at = stored + log.repeats - 1
    const isAtEnd = log.stretches?.some(
      (each) => each.stream === stream && each.at === at && each.last === other.stored,
    )
    if (isAtEnd) expectStretch(other, log, stored + 1)
  }

  #lookAhead(readAhead: ReadAhead, firstBase: number): LookAhead {
    return (compare) => {
      const batch = this.context.batchAhead
      batch.clear()
      let base = firstBase
      return readAhead(batch, async () => {
        const wantsMore =
          batch.count === 0 || compare(await this.#comparison(batch, dayRuns(batch, this.log.instant ?? 0), base))
        base += batch.count
        batch.clear()
        return wantsMore
      })
    }
  }

  /** Returns `undefined` if no other log has lines of the batch's time. */
  async #comparison(batch: HashedLines, runs: readonly DayRun[], base: number): Promise<Comparison | undefined> {
    const { index, parser } = this.context
    const table = await index.linesAround(runs, this.#own)
    return table && new Comparison(batch, table, base, { own: this.#own, parser })
  }

  #warnOfRemoved(on: Comparison, passed: readonly (number | undefined)[]): void {
    const { positions, onWarning } = this.context
    for (const stream of new Set(passed)) {
      if (stream === undefined || !this.#logOf(stream)?.removed) continue
      const partsAt = (index: number) => on.placesOf(index).map((place) => removedPartAt(positions, place))
      const index = passed.findIndex((each, at) => each === stream && partsAt(at).every(Boolean))
      const [part] = index < 0 ? [] : partsAt(index)
      if (part) onWarning(removedLinesWarning(this.log.readAs ?? this.log.source, part))
    }
  }

  #warn(warning: SharedLinesWarning | undefined): void {
    if (!warning) return
    this.log.warnedOf = [...(this.log.warnedOf ?? []), warning.stream]
    this.context.onWarning(warning.text)
  }

  #logOf(stream: number): Log | undefined {
    return this.context.positions.logs.get(streamName(stream))
  }
}
