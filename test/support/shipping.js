import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { formatRawName } from '#dist/ingest/raw-name.js'
import { filesUnder, scratch } from './scratch.js'

export const TOKEN = 'test-only-shipping-token'
export const NEVER = new AbortController().signal

export const rawName = (logId, firstLine, day = '2018-11-01') =>
  `event_time=${day}/${formatRawName({ source: 'access.log', logId, stream: '0b7f3c1e', firstLine })}`

/** Creates `DestinationOptions` with a short backoff. Warnings are collected in `warnings`. */
export async function agentOptions({ ship, hdfs, once = true, stateFolder = scratch() } = {}) {
  const settings = { dir: scratch(), hdfs, ship: { token: TOKEN, maxBackoff: '10ms', ...ship } }
  const warnings = []
  return { config: await loadConfig(settings), stateFolder, once, warnings, onWarning: (text) => warnings.push(text) }
}

/** Writes a file below a folder, and returns its path. */
export function put(folder, name, content) {
  const file = path.join(folder, name)
  fs.mkdirSync(path.dirname(file), { recursive: true })
  fs.writeFileSync(file, content)
  return file
}

/** Puts a file in the spool and announces it, as the collector would. */
export const publish = (destination, name, content) =>
  destination.published(put(destination.spool, name, content), Buffer.byteLength(content))

/** Ships `{ name: content }` as `collect --once` would. */
export async function shipAll(destination, files) {
  await destination.start()
  for (const [name, content] of Object.entries(files)) publish(destination, name, content)
  await destination.drain(NEVER)
}

export const contentsOf = (folder) =>
  Object.fromEntries(filesUnder(folder).map((file) => [path.relative(folder, file), fs.readFileSync(file, 'utf8')]))

export const failureOf = (promise) => promise.then(() => assert.unreachable('it should have failed'), Object)

/** Starts a fake server or proxy on loopback. It does not keep the process alive. */
export async function startWebServer(handler) {
  const server = http.createServer(handler).on('connection', (socket) => socket.unref())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `http://127.0.0.1:${server.unref().address().port}`
}
