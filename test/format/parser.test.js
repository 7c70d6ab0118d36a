import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { createParser } from '#dist/format/parser.js'
import { MAX_LINE_BYTES } from '#dist/format/reasons.js'
import { HIT, parse, settingsWith, WRAPPERS, WRITERS } from '../support/formats.js'

const writer = (name) => WRITERS.find(([each]) => each === name)[1]
const combined = (changes) => writer('combined')({ ...HIT, ...changes })
const auto = createParser(settingsWith())
const read = (line) => auto.parse(Buffer.from(line))

test('every preset is detected, bare and in every wrapper', () => {
  for (const [name, write] of WRITERS) {
    for (const [wrapper, wrap] of [[undefined, (line) => line], ...WRAPPERS]) {
      const line = wrap(write(HIT))
      const { format, instant, fields, ...parsed } = read(line)
      const browser = name.endsWith('common') ? ['-', '-'] : [HIT.referer, HIT.agent]
      assert.equal([format?.name, parsed.wrapper, instant], [name, wrapper, HIT.ms], line)
      assert.equal(
        [fields.remote_addr, fields.method, fields.request, fields.status, fields.body_bytes_sent],
        [HIT.addr, 'GET', HIT.url, '200', '10'],
        line,
      )
      assert.equal([fields.http_referer, fields.http_user_agent], browser, line)
      assert.is(fields.guid, name === 'guid' ? HIT.guid : '-', line)
    }
  }
})

test('awkward users, clients, requests and statuses', () => {
  for (const user of ['build agent 7', 'a [b] c', '[x', 'x]', 'Sales - North', 'ci@example.com', '[10/Mar/2025']) {
    assert.is(read(combined({ user })).fields.remote_user, user)
  }
  for (const user of ['', '""']) assert.is(read(combined({ user })).fields.remote_user, '-')
  for (const addr of ['2001:db8::a', '::ffff:192.0.2.1', 'fe80::1%eth0', '1.2.3.4.isp.example', 'unix:', 'localhost']) {
    assert.is(read(combined({ addr })).fields.remote_addr, addr)
  }
  assert.is(read(combined({ addr: '[2001:db8::a]:5100' })).fields.remote_addr, '2001:db8::a')
  assert.is(read(combined({ status: '000' })).fields.status, '000')
  assert.is(read(writer('json')({ ...HIT, status: '000' })).fields.status, '000')
  assert.is(read(combined({ size: '-' })).fields.body_bytes_sent, '0')
  const requestOf = (text) => {
    const { method, request } = read(combined().replace('GET /a?b=c HTTP/1.1', text)).fields
    return [method, request]
  }
  assert.equal(requestOf('GET /a b HTTP/2'), ['GET', '/a b'])
  assert.equal(requestOf('M-SEARCH *'), ['M-SEARCH', '*'])
  assert.equal(requestOf('\\x16\\x03 x'), ['-', '\x16\x03 x'])
  assert.equal(requestOf(''), ['-', '-'])
})

test('escapes become bytes, which are read as UTF-8', () => {
  const agentOf = (agent, logFormat) => parse(combined({ agent }), { logFormat }).fields?.http_user_agent
  assert.is(
    agentOf(String.raw`caf\xC3\xa9 \x22 \" \\x41 \n\t\v \q \u00e9 %41 \xff`),
    'café " " \\x41 \n\t\v \\q \\u00e9 %41 \ufffd',
  )
  assert.is(agentOf(String.raw`\u00e9\ud83d\ude00 \" \/ \f \ud83d`, 'escape=json combined'), 'é😀 " / \f \ufffd')
  assert.is(agentOf('8" \\x41 "wide" \\', 'escape=none combined'), '8" \\x41 "wide" \\')
  assert.is(agentOf('8" wide'), undefined)
})

test('a declared encoding applies to raw and escaped bytes, and its second bytes are not syntax', () => {
  const agentOf = (agent, encoding) =>
    parse(Buffer.from(combined({ agent }), 'latin1'), { parsing: { encoding } }).fields.http_user_agent
  assert.is(agentOf('\xd6\xd0\xd5\x5c', 'gbk'), '中誠')
  assert.is(agentOf('\\xD6\\xD0\\xD5\\x5C', 'GBK'), '中誠')
  assert.is(agentOf('Caf\xe9 \x80', 'windows-1252'), 'Café €')
  assert.is(agentOf('Caf\xe9', 'utf-8'), 'Caf\ufffd')
})

test('a line cut off at any byte is rejected, unless what is left is a common line', () => {
  for (const name of ['combined', 'guid', 'vhost-combined', 'nginx-proxy-manager', 'json', 'caddy']) {
    const line = writer(name)(HIT)
    for (let length = 1; length < line.length; length++) {
      const { kind, format, reason } = read(line.slice(0, length))
      if (kind === 'read') assert.ok(format.prefixOf?.includes(name), line.slice(0, length))
      else if (length > 80 && line[length - 1] !== '}') assert.is(reason, 'cut off', line.slice(0, length))
    }
  }
})

test('a line that runs into the next is rejected, wherever it was cut after its first fields', () => {
  for (const [, write] of WRITERS) {
    const line = write({ ...HIT, user: '-' })
    for (let length = Math.max(line.indexOf(' - ') + 3, 12); length <= line.length; length++) {
      assert.is(read(line.slice(0, length) + line).kind, 'rejected', line.slice(0, length) + line)
    }
    assert.is(read(`${line} ${line}`).reason, 'lines run together', line)
  }
})

test("a fragment of a line does not become part of the next one's address", () => {
  assert.is(read(`192.0.2.7 -${combined()}`).kind, 'rejected')
})

test("Caddy's error entries are not requests, and its time may be in milliseconds", () => {
  const line = writer('caddy')(HIT)
  assert.is(read(line.replace('"size":10', '"err_id":"k3x","err_trace":"reverseproxy.statusError"')).kind, 'rejected')
  assert.is(read(line.replace(/"ts":[\d.]+/, `"ts":${HIT.ms + 524}.1024`)).instant, HIT.ms + 524)
})

test('impossible dates are rejected', () => {
  const at = (time) => read(combined().replace('10/Mar/2025:12:00:00 +0000', time))
  for (const day of ['29/Feb/2025', '31/Apr/2025', '00/Mar/2025', '10/Mzz/2025', '10/Mar/0025']) {
    assert.equal(at(`${day}:12:00:00 +0000`), { kind: 'rejected', reason: 'impossible date', instant: Number.NaN })
  }
  for (const clock of ['24:00:00 +0000', '12:60:00 +0000', '12:00:61 +0000', '12:00:00 +0075', '12:00:00 +9900']) {
    assert.is(at(`10/Mar/2025:${clock}`).reason, 'impossible date', clock)
  }
  assert.is(at('29/Feb/2024:05:45:00 +0545').instant, Date.UTC(2024, 1, 29))
})

test('no preset matches a line whose user agent it would drop or misplace', () => {
  const common = writer('common')(HIT)
  for (const rest of [
    ' "Mozilla/5.0"',
    ' 0.004 "-" "Mozilla/5.0"',
    ' "example.com" "-" "Mozilla/5.0"',
    ' - Mozilla/5.0',
  ]) {
    assert.is(read(common + rest).kind, 'rejected', rest)
  }
  const renamed = writer('json')(HIT).replace('http_user_agent', 'browser')
  assert.is(read(renamed).fields.http_user_agent, HIT.agent)
})

test('JSON keys can be mapped, and any field or cookie kept or made the guid', () => {
  const line =
    '{"at":1741608000123,"peer":{"ip":"192.0.2.1:80"},"code":200,"to":"/a","cookie":"a=1; UID=u7","rt":0.030}'
  const jsonKeys = { time: 'at', remote_addr: 'peer.ip', url: 'to' }
  const { instant, fields, kept } = parse(line, {
    parsing: { jsonKeys, guid: '$cookie_uid', keep: ['rt', 'cookie_a', 'no'] },
  })
  assert.equal([instant, fields.remote_addr, fields.request, fields.guid], [HIT.ms + 123, '192.0.2.1', '/a', 'u7'])
  assert.equal(kept, ['0.030', '1', '-'])

  const upstreams = writer('ingress-nginx')(HIT).replace(
    '10.0.0.5:80 10 0.020 200',
    'a:80, b:80 : c:80 0, 1 : 2 0.1, 0.2 : 0.3 502, 404 : 200',
  )
  const parsed = parse(upstreams, { parsing: { keep: ['upstream_addr', 'upstream_status'], guid: 'req_id' } })
  assert.equal([...parsed.kept, parsed.fields.guid], ['a:80, b:80 : c:80', '502, 404 : 200', 'aa01'])
})

test('a partial CRI record is rejected as cut off', () => {
  assert.is(read(`2025-03-11T00:00:00Z stdout P ${combined()}`).reason, 'cut off')
})

// Anything worse than linear would take hours here, and the runner would end the test.
test('long pathological lines are parsed in linear time', () => {
  const formats = [
    'escape=none combined',
    '$msec $remote_addr $request $http_user_agent $x $y',
    '$time_local|$uri|$http_user_agent',
    'auto',
  ]
  const parser = createParser(settingsWith({ logFormat: formats }))
  const [line, json] = [combined(), writer('json')(HIT)]
  const heads = [
    '',
    '192.0.2.1 - ',
    line.slice(0, 55),
    line.slice(0, -1),
    line,
    json.slice(0, -2),
    '1741608000.000 a ',
    '10/Mar/2025:12:00:00|/|',
  ]
  for (const head of heads) {
    for (const unit of [' ', '1', '\\"', '" ', ' [', ',"a":', '1 - ', '10/Mar/2025:12:00:00 ']) {
      assert.ok(parser.parse(Buffer.from(`${head}${unit.repeat(200_000 / unit.length)}"}`)).kind)
    }
  }
  assert.is(read(combined({ agent: '\\"'.repeat(MAX_LINE_BYTES / 2 - 100) })).kind, 'read')
  assert.is(read(combined({ agent: 'a'.repeat(MAX_LINE_BYTES) })).reason, 'too long')
})

test.run()
