// Generates lines that a parser could get wrong, as byte text: one character per byte.
import { seeded } from '../../support/random.js'

const bytesOf = (text) => Buffer.from(text).toString('latin1')

const TEXTS = [
  ...['', '-', 'plain', 'a b', '%E4%B8%AD', "it's", '${env:HOME}', '$1', '[x]', '{"a":1}', '\x85', '\x00', '\r', '\t'],
  ...String.raw`\x22 \" \\ \\x41 \x5Cx41 \n \r \t \b \v \f \q \x4 \/ \x00 \xE4\xB8\xAD \xE4\xB8 \xED\xA0\x80`.split(
    ' ',
  ),
  ...String.raw`\xF4\x90\x80\x80 \xC0\xAF \xC4\x80 \u00e9 \ud83d\ude00 \ud83d \ude00x \u0100 \xD6\xD0`.split(' '),
  ...['中文', '😀', 'Āā', '\u2028', '\u00a0'].map(bytesOf),
  ...['\xff', '\xe4\xb8', '\xed\xa0', '\xed\xbf\xbf', '\xe0\x80\x80', '\xf0\x9f\x98', '\xe4\\xB8\xad'],
]
const AGENTS = [
  ...['Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/128.0', 'Mozilla/5.0 (compatible; Googlebot/2.1)'],
  ...['curl/8.5.0', 'Mozilla/5.0 (Linux; Android 9; CUBOT X19)', '-', '', `Mozilla/5.0 (${'a; '.repeat(200)}) spider`],
  ...['Mozilla/5.0 (X) boté', 'Mozilla/5.0\u00a0(compatible;)', '😀'.repeat(25), 'Mozilla/5.0 (X) ſcan'].map(bytesOf),
]
const ADDRESSES = ['192.0.2.1', '192.0.2.2', '198.51.100.7', '2001:db8::1', '[::1]:443', '192.0.2.9:5000', 'unix:']
/** New York's two DST transitions of 2025, a leap day, and dates before 1970. */
const DATES = ['2025-03-09', '2025-03-09', '2025-11-02', '2025-11-02', '2024-02-29', '1969-12-31', '1900-01-01']
const BAD_DATES = ['2025-02-29', '2025-13-01', '1899-12-31', '2025-04-00']
const OFFSETS = ['+0000', '-0500', '+0530', '-0000', '+1800']
const MONTHS = 'Jan Feb Mar Apr may Jun Jul Aug Sep Oct NOV Dec Foo'.split(' ')

export const CUSTOM_FORMATS = [
  '$msec|$http_x_forwarded_for|$request_method|$uri|$args|$status|$http_cookie|$request_time',
  `log_format raw escape=none '<$remote_addr> [$time_local] "$request" $status "$http_user_agent"';`,
]

export function awkwardLines(count, seed) {
  const { random, below, pick } = seeded(seed)
  const rarely = (odd, usual) => pick(random() < 0.06 ? odd : usual)
  const two = (limit) => String(below(limit)).padStart(2, '0')
  const text = () => Array.from({ length: below(3) }, () => pick(TEXTS)).join('')

  function record() {
    const [date, clock] = [
      rarely(BAD_DATES, DATES),
      rarely(['24:00:00', '01:00:60'], [`${two(8)}:${two(60)}:${two(60)}`]),
    ]
    const [year, month, day] = date.split('-')
    const local = `${day}/${MONTHS[month - 1]}/${year}:${clock} ${rarely(['+1900', '+0060'], OFFSETS)}`
    const iso = `${date}T${clock}${pick(['', '.5', ',123456789'])}${pick(['', 'Z', '-04:00'])}`
    const epoch = `174150${two(100)}${two(100)}${pick(['.123', '', '456', '456.7', '.7'])}`
    const [address, method, url] = [
      pick(ADDRESSES),
      rarely(['HEAD', 'get', ''], ['GET', 'POST']),
      `/p${below(4)}${text()}`,
    ]
    const request = rarely(['-', '', '\\x16\\x03\\x01', url, `GET ${url}`], [`${method} ${url} HTTP/1.1`])
    const [status, size] = [rarely(['000', '-', '99'], ['200', '304', '404']), rarely(['-', '', 'x'], ['0', '512'])]
    const [agent, cookie] = [pick(AGENTS) + rarely(TEXTS, ['']), pick(['a=b; UID=u1', `uid=${text()}`, '-'])]
    const response = `"${request}" ${status} ${size}`
    const common = `${address} - ${rarely(['""', 'a user', text()], ['-'])} [${local}] ${response}`
    const combined = `${common} "${text()}" "${agent}"`
    const headers = `{"User-Agent":["${agent}"],"Referer":[${pick(['', `"${text()}","b"`])}],"Cookie":["${cookie}"]}`
    return pick([
      common,
      common,
      combined,
      combined,
      `${combined} "${pick(['-', '192.0.2.5, 10.0.0.1'])}"${pick(['', ' 0.004 "x"'])}`,
      `example.com:443 ${pick([combined, common])}`,
      `${common} 1234`,
      `visitor-${below(5)} ${address} - - ${date} ${clock} ${response} "-" "${agent}"`,
      `[${local}] ${status} - ${method} https example.com "${url}" [Client ${address}] [Length ${size}] [Gzip -] "${agent}" "-"`,
      `{"time":"${pick([iso, local.replaceAll('/', '\\/')])}", "ip":"${address}","request":"${request}","status":${status},"bytes":${size},"${pick(['ua', 'odd'])}":"${agent}","request_time":0.10,"cookie":"${cookie}"${pick(['', ',"ip":"192.0.2.3"', ',"referer":null', ',"host":{"a":"b"}'])}}`,
      `{"ts":${epoch},"remoteIP":"${address}","method":"${method}","uri":"${url}","args":"${pick(['', '?a=1', 'b'])}","status":"${status}","cookie_uid":"${text()}"}`,
      `{"ts":${epoch},"request":{"remote_ip":"${address}","method":"${method}","host":"a.test:80","uri":"${url}","headers":${headers}},"${rarely(['err_id'], ['size'])}":${size},"status":${status}}`,
      `${epoch}|${address}, 10.0.0.1|${method}|${url}|${pick(['-', 'q=1'])}|${status}|${cookie}|0.25`,
      `<${address}> [${local}] "${request}" ${status} "${agent}"`,
    ])
  }

  const MUTATIONS = [
    (line) => line.slice(0, below(line.length)),
    (line) => line.slice(below(line.length)),
    (line) => line.slice(0, below(line.length)) + record(),
    (line) => line + pick(['\r', '\r\r', ' ', '\x85', ']', record()]),
    (line) => `\xef\xbb\xbf${line}`,
    (line) => `{"log":${JSON.stringify(`${line}\r\n`)},"stream":"stdout","time":"2025-03-09T00:00:00Z"}`,
    (line) => `2025-03-10T00:00:00.123456789Z stdout ${pick(['F', 'F', 'P'])} ${line}`,
    (line) =>
      `${pick(['<190>Mar  9 01:02:03 web nginx: ', '<190>1 2025-03-09T00:00:00Z web nginx 1 - [a b="\\]"] ', 'Mar  9 01:02:03 web nginx '])}${line}`,
    () => pick(['', ' \t', '\r', '{}', '[]', text()]),
  ]
  return Array.from({ length: count }, () => (random() < 0.35 ? pick(MUTATIONS)(record()) : record()))
}

export const bytesOfLines = (lines) => Buffer.from(lines.map((line) => `${line}\n`).join(''), 'latin1')
