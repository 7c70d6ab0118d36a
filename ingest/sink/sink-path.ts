import { createHash } from 'node:crypto'
import { hostname } from 'node:os'
import { UsageError } from '../../common/errors.js'
import { DAY_MS } from '../../common/time.js'
import { createZone } from '../../common/zone.js'
import type { SinkSpec } from '../../config/agent.js'
import { hostAddress, NO_TIME } from './interceptors.js'

type Headers = Readonly<Record<string, string>>

/** `wall` holds the zone's local time in its UTC fields. */
type TimeEscape = (wall: Date, instant: number) => string | number

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const ROUNDING = { second: [1000, 60], minute: [60_000, 60], hour: [3_600_000, 24] } as const
const MAX_VALUE_BYTES = 100
const ESCAPE = /%\{([^}]*)\}|%\[([^\]]*)\]|%(.?)/g

const pad = (value: number, width = 2) => String(value).padStart(width, '0')
const weekday = (wall: Date) => DAYS[wall.getUTCDay()] ?? ''
const month = (wall: Date) => MONTHS[wall.getUTCMonth()] ?? ''
const hourOf12 = (wall: Date) => wall.getUTCHours() % 12 || 12

const TIME_ESCAPES: Record<string, TimeEscape> = {
  a: (wall) => weekday(wall).slice(0, 3),
  A: weekday,
  b: (wall) => month(wall).slice(0, 3),
  B: month,
  c: (wall) => wall.toUTCString().replace(/^(\w+), 0?(\d+) (\w+) (\d+) (\S+) GMT$/, '$1 $3 $2 $5 $4'),
  d: (wall) => pad(wall.getUTCDate()),
  D: (wall) => [wall.getUTCMonth() + 1, wall.getUTCDate(), wall.getUTCFullYear() % 100].map((n) => pad(n)).join('/'),
  e: (wall) => wall.getUTCDate(),
  H: (wall) => pad(wall.getUTCHours()),
  I: (wall) => pad(hourOf12(wall)),
  j: (wall) => pad(Math.floor((wall.getTime() - Date.UTC(wall.getUTCFullYear(), 0, 0)) / DAY_MS), 3),
  k: (wall) => wall.getUTCHours(),
  l: hourOf12,
  m: (wall) => pad(wall.getUTCMonth() + 1),
  M: (wall) => pad(wall.getUTCMinutes()),
  n: (wall) => wall.getUTCMonth() + 1,
  p: (wall) => (wall.getUTCHours() < 12 ? 'AM' : 'PM'),
  s: (_, instant) => Math.floor(instant / 1000),
  S: (wall) => pad(wall.getUTCSeconds()),
  t: (_, instant) => instant,
  y: (wall) => pad(wall.getUTCFullYear() % 100),
  Y: (wall) => wall.getUTCFullYear(),
  z: (wall, instant) => {
    const minutes = Math.round(Math.abs(wall.getTime() - instant) / 60_000)
    return `${wall.getTime() < instant ? '-' : '+'}${pad(Math.floor(minutes / 60))}${pad(minutes % 60)}`
  },
}

const HOST_ESCAPES: Record<string, () => string> = { localhost: hostname, fqdn: hostname, ip: hostAddress }

/** Compiles the sink's path and prefix. Header values in `configured` are the user's own, and are not escaped. */
export function compileSinkPath(spec: SinkSpec, configured: ReadonlySet<string>) {
  const template = `${spec.path}/${spec.prefix ?? ''}`
  let usesTime = false
  for (const [text, header, host, letter] of template.matchAll(ESCAPE)) {
    const isKnown = header || letter === '%' || Object.hasOwn(HOST_ESCAPES, host?.toLowerCase() ?? '')
    const isTime = Object.hasOwn(TIME_ESCAPES, letter ?? '')
    if (!isKnown && !isTime)
      throw new UsageError(`the sink's path ${template} has an unknown escape ${text}; write % as %%`)
    usesTime ||= isTime || header === 'timestamp'
  }
  if (template.split('/').includes('..'))
    throw new UsageError(`the sink's path ${template} must stay in its folder; remove ..`)
  if (/^\d|\/|\.(?:tmp|gz)$/.test(spec.suffix)) {
    throw new UsageError(`the sink's suffix ${spec.suffix} cannot begin with a digit, hold a /, or end in .tmp or .gz`)
  }
  const zone = createZone(usesTime ? (spec.timezone ?? new Intl.DateTimeFormat().resolvedOptions().timeZone) : 'UTC')
  const fixed = template.replace(ESCAPE, (text, _, host) => HOST_ESCAPES[host?.toLowerCase()]?.() ?? text)

  function timeOf(headers: Headers): [Date, number] | undefined {
    let instant = spec.useClock ? Date.now() : Number(/^\d{1,14}$/.exec(headers.timestamp ?? '')?.[0])
    if (Number.isNaN(instant)) return undefined
    if (spec.round) {
      const [unit, inNext] = ROUNDING[spec.round.unit]
      instant -= ((instant + zone.offsetAt(instant)) % (unit * inNext)) % (unit * spec.round.value)
    }
    return [new Date(instant + zone.offsetAt(instant)), instant]
  }

  /** Returns the route: the folder below the sink's root, a slash, and the file name's prefix. */
  function routeOf(headers: Headers): string {
    const time = usesTime ? timeOf(headers) : undefined
    const route = fixed.replace(ESCAPE, (_, header: string | undefined, __, letter: string) => {
      if (header === undefined) return letter === '%' ? '%' : time ? String(TIME_ESCAPES[letter]?.(...time)) : NO_TIME
      const value = Object.hasOwn(headers, header) ? String(headers[header]) : ''
      return configured.has(value) ? value : escapeFolderName(value)
    })
    const tidy = usesTime && !time ? route.replace(/unknown(?:[-_.:]?unknown)+/g, NO_TIME) : route
    return tidy.replace(/(?<=^|\/)\.\.(?=\/)/g, '%2E%2E').replace(/\/{2,}/g, '/')
  }
  return { routeOf, usesTime }
}

/** Percent-encodes untrusted text as Hive does, so that it cannot add a path segment or hide a folder. */
function escapeFolderName(value: string): string {
  const name = value.replace(/^[._]|[^\p{L}\p{N}_.-]/gu, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  )
  if (Buffer.byteLength(name) <= MAX_VALUE_BYTES) return name
  return `${[...name].slice(0, 20).join('')}-${createHash('sha256').update(value).digest('hex').slice(0, 16)}`
}
