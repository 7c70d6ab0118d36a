import { formatError } from './nginx.js'

/** The equivalent nginx variable of each Apache directive. */
const DIRECTIVES: Record<string, string> = {
  a: 'remote_addr',
  A: 'server_addr',
  b: 'body_bytes_sent',
  B: 'body_bytes_sent',
  D: 'request_time_us',
  f: 'request_filename',
  h: 'remote_addr',
  H: 'server_protocol',
  I: 'request_length',
  k: 'connection_requests',
  l: 'remote_ident',
  L: 'request_id',
  m: 'request_method',
  O: 'bytes_sent',
  p: 'server_port',
  P: 'pid',
  q: 'args',
  r: 'request',
  R: 'handler',
  s: 'status',
  S: 'bytes_transferred',
  T: 'request_time',
  u: 'remote_user',
  U: 'uri',
  v: 'server_name',
  V: 'host',
  X: 'connection_status',
  '^FB': 'first_byte_us',
}

/** The variable prefix for each directive that takes a name, as in `%{Referer}i`. */
const NAMED: Record<string, string> = { i: 'http_', o: 'sent_http_', C: 'cookie_', e: '', n: '', x: '', c: 'ssl_' }

const DIRECTIVE = /%(?:!?\d{3}(?:,\d{3})*)?[<>]?(?:\{([^}]*)\})?[<>]?(\^[A-Za-z]{2}|.?)/g
const TIME_DIRECTIVES = /%\{[^}]*\}t(?:[ .:,T/-]?%\{(?:(?:begin|end):)?(?:%[^}]*|[mu]sec_frac)\}t)*/g
const SUPPORTED_TIME = /^(\[?)(?:%d\/%[bh]\/%Y[: ]|%Y[-/]%m[-/]%d[T ])%H:%M:%S(?:[.,][mu]sec_frac)?(?:Z| ?%z)?(\]?)$/

export const isApache = (format: string): boolean =>
  /^\s*(?:LogFormat|CustomLog)\s/i.test(format) || (!/\$[{a-z]/i.test(format) && /%[<>{a-z]/i.test(format))

/** Translates an Apache format, bare or in its `LogFormat` directive, to an nginx format. */
export function apacheToNginx(directive: string): string {
  const inQuotes = /^\s*(?:LogFormat\s+|CustomLog\s+\S+\s+)?"((?:[^"\\]|\\.)*)"(?:\s+[\w=!-]+)?\s*$/is
  return (inQuotes.exec(directive.replace(/\\\r?\n/g, ''))?.[1] ?? directive.trim())
    .replace(/\\(["\\t])/g, (_, letter) => (letter === 't' ? '\t' : letter))
    .replaceAll('%U%q', '${request_uri}')
    .replace(TIME_DIRECTIVES, timeVariable)
    .replace(DIRECTIVE, (whole, argument: string | undefined, letter: string) => {
      if (letter === '%') return '%'
      if (letter === 't') return '[${time_local}]'
      if (letter === 'T' && (argument === 'ms' || argument === 'us')) return `\${request_time_${argument}}`
      const named = argument && letter in NAMED ? NAMED[letter] + argument.replace(/\W/g, '_') : undefined
      const name = named ?? DIRECTIVES[letter]
      if (!name) throw formatError(`has ${whole}, which is not an Apache directive`)
      return `\${${name}}`
    })
}

/** Translates a run of `%{…}t` directives, which together write one timestamp. */
function timeVariable(directives: string): string {
  const layout = directives
    .replace(/%\{(?:(?:begin|end):?)?([^}]*)\}t/g, '$1')
    .replace('%F', '%Y-%m-%d')
    .replace(/%[TX]/, '%H:%M:%S')
  if (layout === '') return '[${time_local}]'
  if (/^(?:[mu]?sec|%s)(?:\.[mu]sec_frac)?$/.test(layout)) return '${msec}'
  const match = SUPPORTED_TIME.exec(layout)
  if (!match)
    throw formatError(`has the time ${directives}, and only %d/%b/%Y:%T, %F %T and times since 1970 can be read`)
  return `${match[1]}\${time_local}${match[2]}`
}
