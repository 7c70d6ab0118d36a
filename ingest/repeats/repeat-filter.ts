import type { Parser } from '../../format/parser.js'
import type { Log, Positions } from '../positions/positions.js'
import type { LineRouter, ReadAhead, Router } from '../sink/router.js'
import { type DayRun, dayRuns } from './day-runs.js'
import type { HashedLines } from './hashed-lines.js'
import { type LineIndex, streamName, streamNumber } from './line-index.js'
import type { Comparison } from './match.js'
import { Overlaps } from './overlaps.js'
import { type LookAhead, StretchFinder } from './stretch-finder.js'
import { expectStretch, rememberJoin } from './stretches.js'

export interface FilterContext {
  readonly positions: Positions
  readonly index: LineIndex
  readonly parser: Parser
  /** Shared by all logs, which are read one at a time. */
  readonly batch: HashedLines
  readonly batchAhead: HashedLines
  onWarning(message: string): void
}

/** Holds each batch of a log's lines, passes over those that other logs have stored, and lands and indexes the rest. */
export class RepeatFilter implements Router {
  readonly #own: number
  readonly #finder: StretchFinder
  readonly #overlaps: Overlaps
  readonly #batch: HashedLines

  constructor(
    private readonly log: Log,
    private readonly output: LineRouter,
    private readonly context: FilterContext,
  ) {
    const { parser } = context
    this.#own = streamNumber(log.stream)
    this.#batch = context.batch
    this.#batch.clear()
    this.#overlaps = new Overlaps(log, parser)
    const onDoubt = (stream: number) => this.#overlaps.doubt(stream)
    this.#finder = new StretchFinder({ log, parser, positions: context.positions, onDoubt })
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
    const table = await this.context.index.linesAround(runs, this.#own)
    const on = table && { batch, table, base }
    if (on) await this.#finder.compare(on, readAhead && this.#lookAhead(readAhead, base + batch.count))
    const passed = on ? this.#finder.passed : []
    if (on) this.#countOverlaps(on)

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
    batch.clear()
    if (!readAhead) this.#warnOfOverlaps()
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

    const stored = log.stored ?? 0
    this.context.index.add({ stream: this.#own, line: stored + 1, hashes: hashes.subarray(run.start, run.end) }, run)
    log.stored = stored + run.end - run.start
  }

  #route(run: DayRun, logId = 0): void {
    const { start, end } = run
    if (start === end) return
    const { output } = this
    const { buffers, starts, ends, instants, chunks, isPlain } = this.#batch
    output.useLogId(logId)
    if (isPlain && output.tryLines((buffers[0] as Buffer).subarray(starts[start], ends[end - 1]), end - start, run))
      return
    for (let index = start; index < end; index++) {
      const overlong = chunks.size > 0 ? chunks.get(index) : undefined
      if (overlong) for (const chunk of overlong) output.overlong(...chunk)
      else
        output.line(buffers[index] as Buffer, starts[index] as number, ends[index] as number, instants[index] as number)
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
    const instant = this.#batch.instants[end - 1] as number
    log.seam = Number.isNaN(instant) ? undefined : { instant, logId: other.logId + 1 }

    // If the stretch reached the other log's end, the lines after it may be those that the other log gets next.
    const stored = log.stored ?? 0
    const at = stored + log.repeats - 1
    if (!log.stretches?.some((each) => each.stream === stream && each.at === at && each.last === other.stored)) return
    expectStretch(other, log, stored + 1)
    positions.logs.set(other.stream, other)
  }

  #lookAhead(readAhead: ReadAhead, firstBase: number): LookAhead {
    return (compare) => {
      const batch = this.context.batchAhead
      batch.clear()
      let base = firstBase
      return readAhead(batch, async () => {
        const table = await this.context.index.linesAround(dayRuns(batch, this.log.instant ?? 0), this.#own)
        const wantsMore = batch.count === 0 || compare(table && { batch, table, base })
        base += batch.count
        batch.clear()
        return wantsMore
      })
    }
  }

  #countOverlaps({ batch, table }: Comparison): void {
    if (this.log.wasWarnedOf) return
    for (const index of this.#finder.shared) {
      if (this.#finder.passed[index] !== undefined) continue
      const places = table.find(batch.hashes[index] as number, this.#own) ?? []
      this.#overlaps.add(batch.text(index), new Set(places.map(({ stream }) => stream)))
    }
  }

  #warnOfOverlaps(): void {
    const warning = this.log.wasWarnedOf ? undefined : this.#overlaps.warning(this.context.positions)
    if (!warning) return
    this.log.wasWarnedOf = true
    this.context.onWarning(warning)
  }

  #logOf(stream: number): Log | undefined {
    return this.context.positions.logs.get(streamName(stream))
  }
}
