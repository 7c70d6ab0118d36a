// A data folder in which some days have lost their raw files, beside what a fresh build of the same lines gives.
import fs from 'node:fs'
import * as assert from 'uvu/assert'
import { UsageError } from '#dist/common/errors.js'
import { guidLine } from './logs.js'
import { failureOf, pipeline, sameRows, TABLES } from './pipeline.js'

export const [SALT, OTHER_SALT] = ['a-long-secret-of-your-own', 'another-secret-altogether']

const FORMAT =
  '$guid $remote_addr - - $time_local "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" "$http_x_forwarded_for" "$args"'
const KEPT_FIELDS = { logFormat: FORMAT, parsing: { keep: ['http_x_forwarded_for', 'args'] } }

const QUERY = 'email=secret&token=secret&page=2'
const CLIENTS = ['192.0.2.77', '192.0.2.5', '2001:db8:a:b::77', 'pc77.dsl.example.net']
const line = (hit) => `${guidLine(hit)} "198.51.100.77, 10.0.0.1" "${QUERY}"`

const linesAt = (time, guids) =>
  guids.flatMap((guid) =>
    CLIENTS.flatMap((addr) => [
      line({ time, guid, addr, url: `/a?${QUERY}`, referer: 'https://example.net/?token=secret' }),
      line({ time, guid, addr, url: '/site.css' }),
      line({ time, guid, addr, url: '/log.gif?e=search&k=tea&u=%2Fa%3Ftoken%3Dsecret' }),
    ]),
  )
const cutOff = (time) => line({ time, addr: CLIENTS[0], url: `/a?${QUERY}` }).slice(0, -3)

/** The 8th has only a rejected line. Visits run from the 10th into the 11th, which alone keeps its raw files. */
export const history = (guids = ['-', 'logged-id']) => [
  `unreadable ${CLIENTS[0]} /a?${QUERY}`,
  cutOff('2025-03-08 12:00:00'),
  ...linesAt('2025-03-10 23:50:00', guids),
  cutOff('2025-03-10 23:51:00'),
  ...linesAt('2025-03-11 00:10:00', guids),
]

async function built(settings, lines) {
  const run = pipeline({ ...KEPT_FIELDS, ...settings })
  const files = run.land(lines)
  await run.etl()
  return { ...run, rawFiles: files }
}

export async function withKeptDays(settings, lines = history()) {
  const run = await built(settings, lines)
  for (const file of run.rawFiles) if (!file.includes('2025-03-11')) fs.rmSync(file)
  return run
}

export async function equalsFreshBuild(run, settings, lines = history()) {
  const fresh = await built(settings, lines)
  for (const table of TABLES) {
    sameRows(await run.rows(table), await fresh.rows(table), `${table} under ${JSON.stringify(settings)}`)
  }
}

export const HASH = { addresses: 'hash', salt: SALT, dropQueryParameters: ['token'] }
export const TRUNCATE = { ...HASH, addresses: 'truncate' }

/** Returns the warnings. */
export async function rebuild(run, settings) {
  const warnings = []
  await run.etl({ rebuild: {}, ...settings, onWarning: (message) => warnings.push(message) })
  return warnings.join('\n')
}

/** Returns the message, having checked that nothing was committed. */
export async function refusal(run, privacy) {
  const manifest = () => fs.readFileSync(`${run.dir}/state/manifest.json`, 'utf8')
  const before = manifest()
  const error = await failureOf(rebuild(run, { privacy }))
  assert.instance(error, UsageError)
  assert.is(manifest(), before)
  return error.message
}
