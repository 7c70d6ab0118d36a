import path from 'node:path'
import type { Agent, FileGroup } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import { createTimeReader, type TimeReader } from '../../format/line-time.js'
import type { LineTotals, Log } from '../positions/positions.js'
import { formatRawName } from '../raw-name.js'
import { type LineHandler, textEnd } from '../tail/framing.js'
import type { FolderSink } from './folder-sink.js'
import { goesByDay, LineEvent, NO_TIME, type Step, stepOf } from './interceptors.js'
import { type SinkPath, sinkPathOf } from './sink-path.js'

/** The rules for where a line goes, checked before anything is written. */
export interface Routing {
  readonly times: TimeReader
  readonly sinkPath: SinkPath
  readonly steps: readonly Step[]
  /** The steps that a stand-in goes through: none that might change or drop it. */
  readonly headerSteps: readonly Step[]
  /** A line's day decides all, so lines are copied in runs and never looked into. */
  readonly byDay: boolean
  readonly asideFolder: string
}

export interface Router extends LineHandler {
  /** Hands on the lines that it has been gathering. */
  flush(): void
}

interface RouterOptions {
  readonly routing: Routing
  readonly sink: FolderSink
  readonly totals: LineTotals
  readonly onSetAside: (file: string) => void
}

export async function routingOf(config: Config, { interceptors, groups, sink }: Agent): Promise<Routing> {
  const times = createTimeReader(config)
  const configured = new Set([
    ...groups.flatMap(({ headers }) => Object.values(headers)),
    ...interceptors.flatMap((spec) => (spec.type === 'static' ? spec.value : [])),
  ])
  const sinkPath = sinkPathOf(sink, configured)
  const steps = await Promise.all(interceptors.map((spec) => stepOf(spec, times)))
  const headerSteps = steps.filter((_, index) => interceptors[index] && goesByDay(interceptors[index]))
  const byDay = headerSteps.length === steps.length && !sinkPath.usesTime
  return { times, sinkPath, steps, headerSteps, byDay, asideFolder: path.join(config.dir, 'set-aside') }
}

/** Takes one log's lines through the interceptors to the sink. Neighbours that go the same way go as one run of bytes. */
export function routerFor(log: Log, group: FileGroup, { routing, sink, totals, onSetAside }: RouterOptions): Router {
  const { times, sinkPath, steps, headerSteps } = routing
  const run = { bytes: Buffer.alloc(0) as Buffer, start: 0, end: 0, count: 0, route: '' }

  function flush(): void {
    if (run.count > 0) sink.append(log, run.route, run.bytes.subarray(run.start, run.end), run.count)
    totals.lines += run.count
    totals.landed += run.count
    run.count = 0
  }

  function land(route: string, bytes: Buffer, start: number, end: number): void {
    if (run.count === 0 || start !== run.end || bytes !== run.bytes || route !== run.route) {
      flush()
      run.bytes = bytes
      run.start = start
      run.route = route
    }
    run.end = end
    run.count++
  }

  function intercepted(bytes: Buffer, chain: readonly Step[]): LineEvent | undefined {
    const event = new LineEvent(bytes, { ...group.headers })
    return chain.every((step) => step(event)) ? event : undefined
  }

  const routeOf = (bytes: Buffer) => sinkPath.routeOf(intercepted(bytes, headerSteps)?.headers ?? {})
  const routes = new Map<string, string>()
  let [lastDay, lastRoute] = ['', '']

  function byDay(bytes: Buffer, start: number, end: number): void {
    const instant = times.instantOf(bytes, start, end - 1)
    const day = Number.isNaN(instant) ? NO_TIME : times.zone.dtOf(instant)
    if (day !== lastDay) {
      lastDay = day
      lastRoute = routes.get(day) ?? routeOf(bytes.subarray(start, end - 1))
      routes.set(day, lastRoute)
    }
    land(lastRoute, bytes, start, end)
  }

  function oneByOne(bytes: Buffer, start: number, end: number): void {
    const last = textEnd(bytes, start, end)
    const event = intercepted(bytes.subarray(start, last), steps)
    if (!event) {
      totals.lines++
      totals.dropped++
    } else if (event.changed) {
      const line = Buffer.concat([event.bytes, bytes.subarray(last, end)])
      land(sinkPath.routeOf(event.headers), line, 0, line.length)
    } else land(sinkPath.routeOf(event.headers), bytes, start, end)
  }

  function overlong(piece: Buffer, from: number, at: number): void {
    const file = path.join(routing.asideFolder, formatRawName({ ...log, firstLine: from }, '.line'))
    sink.writer.add(file, at, piece)
    if (at > 0) return
    // It has no time and no quotes, so no format reads it; and it is the same in every run.
    const id = log.logId.toString(16).padStart(12, '0')
    const standIn = Buffer.from(`#millrace: a line over the size limit was set aside (log ${id}, byte ${from})\n`)
    land(routeOf(standIn.subarray(0, -1)), standIn, 0, standIn.length)
    totals.setAside++
    onSetAside(file)
  }

  return { line: routing.byDay ? byDay : oneByOne, overlong, flush }
}
