// Line writers for every format, line mutations, and the expected rows according to the exact parser.
import { schema } from '#dist/config/schema.js'
import { fromByteText } from '#dist/format/escapes.js'
import { createParser } from '#dist/format/parser.js'

export const settingsWith = (options = {}) => schema.parse(options)

/** Parses a line, given as text or bytes. */
export const parse = (line, options) => createParser(settingsWith(options)).parse(Buffer.from(line))

export const HIT = {
  guid: '0b7f3c1e-5a52-4c0e-9d11-3f6a8e2b7c90',
  addr: '192.0.2.1',
  user: 'ada',
  ms: Date.UTC(2025, 2, 10, 12),
  method: 'GET',
  url: '/a?b=c',
  status: '200',
  size: '10',
  referer: 'https://example.net/',
  agent: 'Mozilla/5.0 (X11)',
}

const iso = ({ ms }) => new Date(ms).toISOString().slice(0, 19)
const local = ({ ms }) => new Date(ms).toUTCString().replace(/^.{5}(..) (...) (....) (.*) GMT/, '$1/$2/$3:$4 +0000')
const response = (hit) => `"${hit.method} ${hit.url} HTTP/1.1" ${hit.status} ${hit.size}`
const common = (hit) => `${hit.addr} - ${hit.user} [${local(hit)}] ${response(hit)}`
const combined = (hit) => `${common(hit)} "${hit.referer}" "${hit.agent}"`
const proxyManager = (hit, before, after) =>
  `[${local(hit)}] ${before}${hit.status} - ${hit.method} https example.com "${hit.url}" [Client ${hit.addr}] ` +
  `[Length ${hit.size}] [Gzip -] ${after}"${hit.agent}" "${hit.referer}"`

/** Each format's name, and a writer of its lines. */
export const WRITERS = [
  ['combined', combined],
  ['combined', (hit) => `${combined(hit)} rt=0.${hit.size} ua="10.0.0.1:80"`],
  ['common', common],
  ['common', (hit) => `${common(hit)} 0/${hit.size} 1234`],
  ['vhost-common', (hit) => `www.example.com ${common(hit)}`],
  ['guid', (hit) => `${hit.guid} ${combined(hit).replace(`[${local(hit)}]`, iso(hit).replace('T', ' '))}`],
  ['guid', (hit) => `${hit.guid} ${combined(hit).replace(local(hit), `${iso(hit)}+00:00`)}`],
  ['main', (hit) => `${combined(hit)} "198.51.100.7, ${hit.addr}"`],
  ['vhost-combined', (hit) => `www.example.com:443 ${combined(hit)}`],
  ['ingress-nginx', (hit) => `${combined(hit)} 90 0.030 [shop-80] [] 10.0.0.5:80 ${hit.size} 0.020 200 aa01`],
  ['ingress-nginx', (hit) => `${combined(hit).replace(' - ', ` - [${hit.addr}] - `)} 90 0.030 [shop-80] - - - -`],
  ['traefik', (hit) => `${combined(hit)} 7 "web@docker" "http://10.0.0.5:80" 3ms`],
  ['nginx-proxy-manager', (hit) => proxyManager(hit, '- 200 ', '[Sent-to 10.0.0.5] ')],
  ['nginx-proxy-manager', (hit) => proxyManager(hit, '', '')],
  [
    'json',
    (hit) =>
      `{"time_iso8601":"${iso(hit)}+00:00","remote_addr":"${hit.addr}","remote_user":"${hit.user}",` +
      `"request":"${hit.method} ${hit.url} HTTP/1.1","status":${hit.status},"body_bytes_sent":"${hit.size}",` +
      `"request_time":0.030,"http_referer":"${hit.referer}","http_user_agent":"${hit.agent}"}`,
  ],
  [
    'json',
    (hit) =>
      `{ "msec": "${(hit.ms / 1000).toFixed(3)}", "client_ip": "${hit.addr}", "method": "${hit.method}", ` +
      `"uri": "${hit.url}", "status": "${hit.status}", "bytes": ${hit.size}, "referrer": "${hit.referer}", ` +
      `"user_agent": "${hit.agent}" }`,
  ],
  [
    'caddy',
    (hit) =>
      `{"level":"info","ts":${hit.ms / 1000}.0001234,"msg":"handled request","request":{"remote_ip":"${hit.addr}",` +
      `"method":"${hit.method}","host":"example.com","uri":"${hit.url}","headers":{"User-Agent":["${hit.agent}"],` +
      `"Referer":["${hit.referer}"]},"tls":{"resumed":false}},"user_id":"","size":${hit.size},"status":${hit.status}}`,
  ],
  [
    'traefik',
    (hit) =>
      `{"ClientHost":"${hit.addr}","DownstreamContentSize":${hit.size},"DownstreamStatus":${hit.status},` +
      `"RequestMethod":"${hit.method}","RequestPath":"${hit.url}","StartUTC":"${iso(hit)}.000123456Z",` +
      `"request_Referer":"${hit.referer}","request_User-Agent":"${hit.agent}"}`,
  ],
]

export const WRAPPERS = [
  [
    'docker',
    (line) =>
      `{"log":${JSON.stringify(`${line}\n`).replaceAll('&', '\\u0026')},"stream":"stdout","time":"2025-03-11T00:00:00.1Z"}`,
  ],
  [
    'docker',
    (line) => JSON.stringify({ time: '2025-03-11T00:00:00Z', stream: 'stdout', log: line, attrs: { a: 'b' } }),
  ],
  ['cri', (line) => `2025-03-11T00:00:00.123456789Z stdout F ${line}`],
  ['syslog', (line) => `Mar  1 00:00:00 web1 nginx[7]: ${line}`],
  ['syslog', (line) => `<190>Mar 11 00:00:00 nginx: ${line}`],
  ['syslog', (line) => `2025-03-11T00:00:00.123456+01:00 web1 nginx: ${line}`],
  ['syslog', (line) => `<190>1 2025-03-11T00:00:00Z web1 nginx 7 - [meta a="b"] ${line}`],
  ['syslog', (line) => `<190>1 2025-03-11T00:00:00Z web1 nginx 7 - [meta a="[b\\]"][more] ${line}`],
  ['syslog', (line) => `Mar 11 00:00:00 web1 nginx-access ${line}`],
]

const ODD =
  String.raw`" \" \\ \ \x22 \xC3\xA9 \xff \u00e9 \n - : , . | [ ] { < 0 7 : "" HTTP/1.1 +0100 Mozilla/ unix: 1.2.3.4`
    .split(' ')
    .concat(
      ' ',
      '  ',
      ' - ',
      ', ',
      ' : ',
      '" "',
      '\t',
      '\r',
      '\0',
      '\x7f',
      '\x85',
      '\xc3\xa9',
      '\x81\\',
      '\xef\xbb\xbf',
      '',
    )
    .concat('2025-03-10T12:00:00Z', ' [10/Mar/2025:12:00:00 +0000] ', ' "Mozilla/5"')

/** Draws a hit from small value sets, so that values repeat. Some have a field that no server would write. */
export function randomHit({ random, below, pick }) {
  const visitor = below(12)
  const hit = {
    ...HIT,
    guid: HIT.guid.slice(0, -2) + (10 + visitor),
    addr: [`192.0.2.${below(3)}`, '2001:db8::a', 'host.example.net'][visitor % 5] ?? `10.0.${visitor}.1`,
    user: pick(['-', '-', '-', 'ada']),
    ms: Date.UTC(2025, 2, pick([9, 9, 30]), below(9)) + below(3600) * 1000,
    method: pick(['GET', 'GET', 'POST']),
    url: `/${'page'.slice(below(5))}${below(300)}`,
    status: pick(['200', '200', '404', '000']),
    size: pick([String(below(2000)), '0', '-']),
    referer: pick(['-', HIT.referer + below(9)]),
    agent: pick([HIT.agent + visitor, HIT.agent + visitor, 'curl/8', '-']),
  }
  const key = pick(Object.keys(hit))
  if (random() < 0.15 && key !== 'ms') hit[key] = pick([pick(ODD), pick(ODD) + hit[key], hit[key] + pick(ODD)])
  return hit
}

/** Cuts, joins or alters a line of byte text. */
export function damaged(line, { below, pick }) {
  const at = below(line.length + 1)
  const [head, tail] = [line.slice(0, at), line.slice(at)]
  return pick([
    () => head,
    () => tail,
    () => head + line,
    () => line + pick(ODD) + pick(ODD),
    () => pick(ODD) + line,
    () => head + pick(ODD) + tail,
    () => head + pick(ODD) + tail.slice(1),
    () => head + tail.slice(1 + below(12)),
    () => head + String.fromCharCode(11 + below(245)) + tail.slice(1),
    () => String.fromCharCode(...Array.from({ length: below(40) }, () => 11 + below(245))),
  ])()
}

/** Computes the expected rows of `log_lines` and `rejected_lines`, one line at a time. */
export function expectedRows(settings, lines, keptNames = []) {
  const parser = createParser(settings)
  const parsed = lines.map((line) => parser.parse(line))
  const [read, rejected] = [[], []]
  for (const [index, { kind, format, instant, fields, kept, reason = 'cut off' }] of parsed.entries()) {
    const [before, after] = [parsed[index - 1]?.format?.name, parsed[index + 1]?.format?.name]
    const isCut = format?.prefixOf?.includes(before) && after !== format.name
    const place = {
      log_line: index + 1,
      dt: Number.isNaN(instant) || kind === 'blank' ? 'unknown' : parser.zone.dtOf(instant),
    }
    if (kind === 'rejected' || isCut)
      rejected.push({ ...place, reason, line: fromByteText(parser.lineOf(lines[index])) })
    else if (kind === 'read') {
      const extras = Object.fromEntries(keptNames.map((name, each) => [name, kept[each]]))
      read.push({ ...place, ...fields, ...extras, instant_ms: instant, time_local: parser.zone.localText(instant) })
    }
  }
  return { read, rejected, blank: lines.length - read.length - rejected.length }
}
