import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { isCompleteRecord } from '#dist/format/detect.js'
import { explainRejection } from '#dist/format/explain.js'
import { createParser } from '#dist/format/parser.js'
import { HIT, parse, settingsWith } from '../support/formats.js'

const COMMON = '192.0.2.1 - ada [10/Mar/2025:12:00:00 +0000] "GET /a?b=c HTTP/1.1" 200 10'
const COMBINED = `${COMMON} "-" "Mozilla/5.0 (X11)"`
const NGINX =
  '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'
const APACHE = '%h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-agent}i"'

function assertParses(logFormat, line, more = {}) {
  const { fields, instant, reason } = parse(line, { logFormat })
  const wanted = {
    remote_addr: HIT.addr,
    request: HIT.url,
    status: '200',
    http_user_agent: HIT.agent,
    instant: HIT.ms,
    ...more,
  }
  assert.is(reason, undefined, logFormat)
  assert.equal(
    Object.fromEntries(Object.keys(wanted).map((key) => [key, { ...fields, instant }[key]])),
    wanted,
    logFormat,
  )
}

test('a format is accepted as written in nginx.conf or httpd.conf', () => {
  const [first, second] = [NGINX.slice(0, 42), NGINX.slice(42)]
  const inQuotes = (format) => `"${format.replaceAll('"', '\\"')}"`
  for (const format of [
    NGINX,
    `'${first}' '${second}'`,
    `log_format main '${first}' # don't "change" this\n '${second}'; # it's in use`,
    `log_format  main  '${first}'\n    # the response\n    '${second}';`,
    `log_format main escape=json ${inQuotes(NGINX)};`,
    `main escape=none '${NGINX}'`,
    NGINX.replace('$status', '${status}'),
    APACHE,
    APACHE.replaceAll('"', '\\"'),
    `LogFormat ${inQuotes(APACHE)} combined`,
    'COMBINED',
  ]) {
    assertParses(format, COMBINED)
  }
})

test('custom formats with other separators, times and fields', () => {
  const agent = HIT.agent
  assertParses(
    '$msec\\t$remote_addr\\t$request\\t$status\\t$http_user_agent',
    `1741608000.250\t192.0.2.1\tGET /a?b=c HTTP/1.1\t200\t${agent}`,
    { instant: HIT.ms + 250 },
  )
  assertParses(
    '$time_iso8601 $remote_addr $request $status $http_user_agent $request_time',
    `2025-03-10T13:00:00+01:00 192.0.2.1 GET /a?b=c HTTP/1.1 200 ${agent} 0.004`,
  )
  assertParses(
    '$time_local $remote_addr:$remote_port $scheme://$host$uri$is_args$args $status "$http_user_agent"',
    `10/Mar/2025:12:00:00 +0000 2001:db8::a:5100 https://example.com/a?b=c 200 "${agent}"`,
    { remote_addr: '2001:db8::a', host: 'example.com', method: 'GET' },
  )
  assertParses(
    '$http_x_forwarded_for [$time_local] $uri "$args" $status «$http_user_agent»',
    `192.0.2.1, 10.0.0.1 [10/Mar/2025:12:00:00 +0000] /a b "b=c" 200 «${agent}»`,
    { request: '/a b?b=c' },
  )
  assertParses(
    `escape=json '{"t":"$time_iso8601","a":"$remote_addr","r":"$request","s":$status,"u":"$http_user_agent"}'`,
    `{"t":"2025-03-10T12:00:00Z","a":"192.0.2.1","r":"GET /a?b=c HTTP/1.1","s":200,"u":"\\u00e9"}`,
    { http_user_agent: 'é' },
  )
  assertParses(
    '%v:%p %a [%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] %m %U%q %>s %D "%{User-Agent}i"',
    `example.com:443 192.0.2.1 [10/Mar/2025 13:00:00.007 +0100] POST /a?b=c 200 1500 "${agent}"`,
    { instant: HIT.ms + 7, host: 'example.com', method: 'POST' },
  )
  assertParses(
    '%{usec}t %h "%r" %s 100%% "%400,501{User-Agent}i"',
    `1741608000001999 192.0.2.1 "GET /a?b=c" 200 100% "${agent}"`,
    { instant: HIT.ms + 1 },
  )
})

test("a URL may hold its format's separator", () => {
  const logFormat = '$time_iso8601|$request_uri|$status|$http_user_agent'
  const line = '2025-03-10T12:00:00Z|/css?family=Lato|Roboto|200|curl/8'
  const { request, status, http_user_agent } = parse(line, { logFormat }).fields
  assert.equal([request, status, http_user_agent], ['/css?family=Lato|Roboto', '200', 'curl/8'])
  assert.is(parse(line.slice(0, 26) + line, { logFormat }).kind, 'rejected')
})

test('a custom format does not swallow a second record or more fields', () => {
  const line = '2025-03-10T12:00:00Z|/a|200|curl/8'
  assert.is(
    parse(line + line, { logFormat: '$time_iso8601|$request_uri|$status|$http_user_agent' }).reason,
    'lines run together',
  )
  assert.is(parse(`${line}|more`, { logFormat: '$time_iso8601|$request_uri|$status|$http_referer' }).kind, 'rejected')
})

test('a bad format or setting is refused with a hint', () => {
  const errors = {
    combine: /did you mean combined/,
    ' -  [] ""': /single quotes/,
    '$remote_addr "$request"': /has no time/,
    '$time_local $status': /has no URL/,
    '$msec $remote_addr$request': /nothing between \$remote_addr and \$request/,
    'escape=xml $msec $request': /escape=xml/,
    "log_format main '$msec $request": /not closed/,
    '%h %t %r %Z': /%Z/,
    '%h %{%A}t %r': /%\{%A\}t/,
  }
  for (const [logFormat, words] of Object.entries(errors)) {
    assert.throws(
      () => createParser(settingsWith({ logFormat })),
      (error) => error.name === 'UsageError' && words.test(error.message),
      logFormat,
    )
  }
  assert.throws(() => settingsWith({ parsing: { encoding: 'klingon' } }), /such as gbk/)
  assert.throws(() => settingsWith({ parsing: { trustedProxies: '10.0.0.0/33' } }), /a range such as/)
  assert.throws(() => settingsWith({ privacy: { addresses: 'hash' } }), /secret salt/)
})

test('an explanation marks where parsing stopped, and says what to pass', () => {
  const explained = (line, logFormat) => {
    const { stoppedAt, advice, problem, ...shown } = explainRejection(settingsWith({ logFormat }), line)
    return `${shown.line.slice(stoppedAt, stoppedAt + 5)} | ${problem} | ${advice}`
  }
  assert.match(
    explained(`${COMMON.replace('/a', '/é')} 0.004 "-" "x"`),
    /^0\.004 \| expected '"' after \$body_bytes_sent \| Give --log-format/,
  )
  assert.match(explained(COMBINED, 'common'), /^ "-" {2}\| expected the end of the line \| .* --log-format combined/)
  assert.match(explained(COMBINED.replace('10/Mar', '30/Feb')), /^30\/Fe \| there is no such date/)
  assert.match(explained(COMBINED.replace('X11', '8" wide')), /escape=none combined/)
  assert.match(explained('{"when":1741608000,"ip":"::1","status":200,"url":"/"}'), /jsonKeys: \{ time: KEY \}/)
  assert.match(explained('2025/03/10 12:00:00 [error] 7#7: *1 open() failed'), /error log/)
  assert.match(explained('hello big wide world of ours'), /^hello \| no known format begins like this/)
})

test('a last line is complete only in the format of the lines before it', () => {
  const parser = createParser(settingsWith())
  const isComplete = (line, ...sample) =>
    isCompleteRecord(parser, Buffer.from(line), Buffer.from([...sample, ''].join('\n')))
  assert.ok(isComplete(COMBINED, 'a heading', COMBINED))
  assert.ok(isComplete(COMBINED))
  assert.ok(isComplete(COMMON, COMMON))
  assert.not.ok(isComplete(COMMON))
  assert.not.ok(isComplete(COMMON, COMBINED))
  assert.not.ok(isComplete(COMBINED.slice(0, -1), COMBINED))
  assert.not.ok(isComplete(COMBINED, `${COMBINED} "-"`))
  assert.not.ok(isComplete(`${COMBINED} 0.1`, `${COMBINED} 0.1 0.2`))
})

test.run()
