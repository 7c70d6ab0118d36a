import path from 'node:path'
import type { Agent, FileGroup } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import { NEWLINE } from '../../format/bytes.js'
import { createTimeReader } from '../../format/line-time.js'
import { detectPacking, isCompressor } from '../archives/packing.js'
import type { LineTotals, Log } from '../positions/positions.js'
import { formatRawName } from '../raw-name.js'
import { type LineHandler, textEnd } from '../tail/framing.js'
import type { FolderSink } from './folder-sink.js'
import { createStep, dependsOnlyOnDay, NO_TIME, runSteps } from './interceptors.js'
import { compileSinkPath } from './sink-path.js'

export type Routing = Awaited<ReturnType<typeof createRouting>>

/** Takes a log's lines in batches. `flush` ends a batch, and is given `readAhead` unless the batch ends the file. */
export type Router = LineHandler & { flush(readAhead?: ReadAhead): Promise<void> | void }

/**
 * Gives `handler` the batches after the current one without consuming them, for as long as `onBatch` returns `true`.
 * Resolves to whether it did so to the end of the file.
 */
export type ReadAhead = (handler: LineHandler, onBatch: () => Promise<boolean>) => Promise<boolean>

export type LineRouter = ReturnType<typeof createLineRouter>

interface RouterOptions {
  readonly routing: Routing
  readonly sink: FolderSink
  readonly totals: LineTotals
  /** Whether the instants that come with the lines were read in the warehouse's zone. */
  readonly isInOwnZone: boolean
  readonly onWarning: (message: string) => void
}

/** Compiles the interceptors and the sink's path, which validates them before anything is written. */
export async function createRouting(config: Config, { interceptors, groups, sink }: Agent) {
  const times = createTimeReader(config)
  const configured = new Set([
    ...groups.flatMap(({ headers }) => Object.values(headers)),
    ...interceptors.flatMap((spec) => (spec.type === 'static' ? spec.value : [])),
  ])
  const sinkPath = compileSinkPath(sink, configured)
  const steps = await Promise.all(interceptors.map((spec) => createStep(spec, times)))
  // The steps that cannot change or drop a line. Placeholders go through these only.
  const headerSteps = steps.filter((_, index) => interceptors[index] && dependsOnlyOnDay(interceptors[index]))
  // The fast path: if the route depends only on the day, lines are copied without being decoded.
  const byDay = headerSteps.length === steps.length && !sinkPath.usesTime
  return { times, sinkPath, steps, headerSteps, byDay, asideFolder: path.join(config.dir, 'set-aside') }
}

/** Passes a log's lines through the interceptors to the sink. Adjacent lines with one route go as one slice. */
export function createLineRouter(
  log: Log,
  group: FileGroup,
  { routing, sink, totals, isInOwnZone, onWarning }: RouterOptions,
) {
  const { times, sinkPath, steps, headerSteps } = routing
  let logId = log.logId
  const span = { bytes: Buffer.alloc(0) as Buffer, start: 0, end: 0, count: 0, route: '' }

  function flush(): void {
    if (span.count === 0) return
    const named = { stream: log.stream, lines: log.lines, source: log.readAs ?? log.source, logId }
    sink.append(named, span.route, span.bytes.subarray(span.start, span.end), span.count)
    totals.lines += span.count
    totals.landed += span.count
    span.count = 0
  }

  /** Sets the log id under which the following lines land. */
  function useLogId(id: number): void {
    if (id !== logId) flush()
    logId = id
  }

  function land(route: string, bytes: Buffer, start: number, end: number): void {
    if (span.count === 0 || start !== span.end || bytes !== span.bytes || route !== span.route) {
      flush()
      span.bytes = bytes
      span.start = start
      span.route = route
    }
    span.end = end
    span.count++
  }

  const routeOf = (bytes: Buffer) => sinkPath.routeOf(runSteps(headerSteps, bytes, group.headers)?.headers ?? {})
  const routes = new Map<string, string>()
  let [lastDay, lastRoute] = ['', '']

  function byDay(bytes: Buffer, start: number, end: number, instant: number): void {
    const day = Number.isNaN(instant) ? NO_TIME : times.zone.dtOf(instant)
    if (day !== lastDay) {
      lastDay = day
      lastRoute = routes.get(day) ?? routeOf(bytes.subarray(start, end - 1))
      routes.set(day, lastRoute)
    }
    land(lastRoute, bytes, start, end)
  }

  /** Lands consecutive lines at once if they all take one route, as they do between two times of one day. */
  function tryLines(bytes: Buffer, count: number, { from, to }: { from: number; to: number }): boolean {
    const { zone } = times
    if (
      !routing.byDay ||
      !isInOwnZone ||
      zone.dtOf(from) !== zone.dtOf(to) ||
      zone.offsetAt(from) !== zone.offsetAt(to)
    )
      return false
    byDay(bytes, 0, bytes.indexOf(NEWLINE) + 1, from)
    span.end = bytes.length
    span.count += count - 1
    return true
  }

  function byLine(bytes: Buffer, start: number, end: number): void {
    const last = textEnd(bytes, start, end)
    const event = runSteps(steps, bytes.subarray(start, last), group.headers)
    if (!event) {
      totals.lines++
      totals.dropped++
    } else if (event.changed) {
      const line = Buffer.concat([event.bytes, bytes.subarray(last, end)])
      land(sinkPath.routeOf(event.headers), line, 0, line.length)
    } else land(sinkPath.routeOf(event.headers), bytes, start, end)
  }

  function overlong(chunk: Buffer, from: number, at: number): void {
    const file = path.join(routing.asideFolder, formatRawName({ ...log, firstLine: from }, '.line'))
    sink.writer.add(file, at, chunk)
    if (at > 0) return
    // The placeholder has no timestamp or quotes, so every format rejects it. Its text is the same in every run.
    const id = log.logId.toString(16).padStart(12, '0')
    const placeholder = Buffer.from(`#millrace: a line over the size limit was set aside (log ${id}, byte ${from})\n`)
    land(routeOf(placeholder.subarray(0, -1)), placeholder, 0, placeholder.length)
    totals.setAside++
    onWarning(`a line over collect.maxLineSize was set aside in ${file}`)
  }

  function line(bytes: Buffer, start: number, end: number, instant: number): void {
    if (Number.isNaN(instant) && isCompressor(detectPacking(bytes.subarray(start, end)))) {
      onWarning(
        `${log.readAs ?? log.source} has compressed data among its lines, which is not unpacked; name the files themselves, or join them with zcat -f`,
      )
    }
    if (routing.byDay) byDay(bytes, start, end, isInOwnZone ? instant : times.instantOf(bytes, start, end - 1))
    else byLine(bytes, start, end)
  }

  return { line, tryLines, overlong, useLogId, flush }
}
