import { isUtf8 } from 'node:buffer'
import { existsSync } from 'node:fs'
import { hostname, networkInterfaces } from 'node:os'
import { pathToFileURL } from 'node:url'
import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { isoDay } from '../../common/time.js'
import type { InterceptorSpec } from '../../config/agent.js'
import { toByteText } from '../../format/escapes.js'
import type { TimeReader } from '../../format/line-time.js'

/** A line on its way to the sink. */
export interface LogEvent {
  /** The line, without its ending. Invalid UTF-8 is decoded as Latin-1, so that its bytes land unchanged. */
  line: string
  /** Values for the `%{name}` escapes of the sink's path. */
  headers: Record<string, string>
}

/**
 * The default export of a module listed in `collect.interceptors`. It mutates the event, returns a new one, or returns
 * `null` to drop the line. After a crash it is called again for the uncommitted lines.
 */
export type Interceptor = (event: LogEvent, options: Readonly<Record<string, unknown>>) => LogEvent | null | undefined

/** An event that decodes its bytes only when an interceptor reads `line`. */
class LineEvent implements LogEvent {
  #line: string | undefined
  #isUtf8 = true
  changed = false

  constructor(
    public bytes: Buffer,
    public headers: Record<string, string>,
  ) {}

  get line(): string {
    if (this.#line === undefined) {
      this.#isUtf8 = isUtf8(this.bytes)
      this.#line = this.bytes.toString(this.#isUtf8 ? 'utf8' : 'latin1')
    }
    return this.#line
  }

  set line(text: string) {
    if (text === this.line) return
    // An interceptor must not split a line in two.
    this.#line = text.replaceAll('\n', '\\n')
    this.changed = true
    if (this.#isUtf8) this.bytes = Buffer.from(this.#line)
    else this.bytes = Buffer.from(this.#line.replace(/[\u0100-\uffff]+/g, toByteText), 'latin1')
  }
}

/** A compiled interceptor. Returns `false` to drop the line. */
export type InterceptorStep = (event: LineEvent) => boolean | undefined

/** Passes a line through the steps. Returns `undefined` if one of them drops it. */
export function runSteps(steps: readonly InterceptorStep[], bytes: Buffer, headers: Record<string, string> = {}) {
  const event = new LineEvent(bytes, { ...headers })
  return steps.every((step) => step(event) !== false) ? event : undefined
}

export const NO_TIME = 'unknown'

/** Whether an interceptor has the same effect on all lines of one day. */
export const dependsOnlyOnDay = ({ type }: InterceptorSpec): boolean => ['event-time', 'static', 'host'].includes(type)

export function hostAddress(): string {
  const addresses = Object.values(networkInterfaces()).flat()
  return addresses.find((each) => each?.family === 'IPv4' && !each.internal)?.address ?? '127.0.0.1'
}

export async function createStep(spec: InterceptorSpec, times: TimeReader): Promise<InterceptorStep> {
  switch (spec.type) {
    case 'event-time':
      return ({ bytes, headers }) => {
        const instant = times.instantOf(bytes, 0, bytes.length)
        headers.event_time = Number.isNaN(instant) ? NO_TIME : isoDay(times.zone.dtOf(instant))
        if (!Number.isNaN(instant)) headers.timestamp = String(instant)
      }
    case 'timestamp':
      return setHeader(spec, () => String(Date.now()))
    case 'static':
      return setHeader(spec, () => spec.value)
    case 'host': {
      const host = spec.useIp ? hostAddress() : hostname()
      return setHeader(spec, () => host)
    }
    case 'regex-filter': {
      const regex = new RegExp(spec.regex, spec.flags)
      return ({ line }) => regex.test(line) !== spec.exclude
    }
    case 'regex-extractor': {
      const regex = new RegExp(spec.regex, spec.flags)
      return ({ line, headers }) => {
        const match = regex.exec(line)
        for (const [index, name] of spec.headers.entries()) {
          const value = match?.[index + 1]
          if (value !== undefined) headers[name] = value
        }
      }
    }
    case 'search-replace': {
      const regex = new RegExp(spec.search, `g${spec.flags ?? ''}`)
      return (event) => {
        event.line = event.line.replace(regex, spec.replace)
      }
    }
    case 'module':
      return moduleStep(spec.path, spec.options)
  }
}

function setHeader(spec: { header: string; keepExisting: boolean }, value: () => string): InterceptorStep {
  return ({ headers }) => {
    if (!spec.keepExisting || !Object.hasOwn(headers, spec.header)) headers[spec.header] = value()
  }
}

async function moduleStep(file: string, options: Record<string, unknown>): Promise<InterceptorStep> {
  if (!existsSync(file)) throw new UsageError(`${file}: no such interceptor module; check collect.interceptors`)
  const loaded = await import(pathToFileURL(file).href).catch((error) => {
    throw new UsageError(`${file}: the interceptor does not load: ${messageOf(error)}`)
  })
  const intercept: Interceptor = loaded.default
  if (typeof intercept !== 'function')
    throw new UsageError(`${file}: its default export must be a function of an event`)
  return (event) => {
    try {
      const given = { line: event.line, headers: event.headers }
      const result = intercept(given, options)
      if (result === null) return false
      if (result instanceof Promise) result.catch(() => {})
      const { line, headers = given.headers } = result ?? given
      if (typeof line !== 'string') throw new Error('it must return an event, null or nothing, and cannot be async')
      event.line = line
      event.headers = headers
    } catch (error) {
      const remedy = 'mend it and collect again, no line is lost'
      throw new MillraceError(`${file} failed on a line: ${messageOf(error)}; ${remedy}`)
    }
  }
}
