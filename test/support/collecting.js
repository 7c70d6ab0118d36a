import fs from 'node:fs'
import path from 'node:path'
import { loadConfig } from '#dist/config/load.js'
import { collect } from '#dist/ingest/collect.js'
import { eventually } from './cli.js'
import { filesUnder, scratch, textOf } from './scratch.js'

export const line = (name, day = 10) =>
  `192.0.2.1 - - [${day}/Mar/2025:12:00:00 +0000] "GET /p/${name} HTTP/1.1" 200 10 "-" "Mozilla/5.0"`

export const linesIn = (files, encoding = 'utf8') =>
  files.flatMap((file) => fs.readFileSync(file, encoding).split('\n').slice(0, -1))

/** Makes a file look as if it had not been written for a while. */
export function age(file, seconds) {
  const then = new Date(Date.now() - seconds * 1000)
  fs.utimesSync(file, then, then)
}

/** Takes a lock from its live holder, as a process in another container would, and releases it again. */
export function takeOverLock(folder) {
  const highest = Math.max(...fs.readdirSync(folder).map(Number))
  fs.writeFileSync(`${folder}/${highest + 1}`, '')
}

/** What a promise rejects with. */
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  )

/** A folder of logs and a data folder. `settings` is the configuration's `collect` section. */
export async function site(settings = {}, otherKeys = {}) {
  const [folder, dir] = [scratch(), path.join(scratch(), 'data')]
  const log = path.join(folder, 'access.log')
  const config = await loadConfig({ dir, collect: { pollInterval: '20ms', ...settings }, ...otherKeys })
  const [written, warnings] = [[], []]
  const defaults = { logs: [`${log}*`], onWarning: (message) => warnings.push(message) }
  const raw = path.join(dir, 'raw')
  const published = () => filesUnder(raw).filter((file) => !file.endsWith('.tmp'))
  function expect(...lines) {
    written.push(...lines)
    return textOf(lines)
  }
  return {
    ...{ folder, dir, raw, log, config, written, warnings, expect, published },
    state: path.join(dir, 'state/collect/main'),
    write: (count, file = log) =>
      fs.appendFileSync(file, expect(...Array.from({ length: count }, (_, index) => line(written.length + index)))),
    once: (options) => collect(config, { ...defaults, once: true, ...options }),
    landed: (encoding) => linesIn(published(), encoding),
    /** Follows the logs while `work` runs. Its argument waits until so many lines have been written to the sink. */
    async following(work, options) {
      const stop = new AbortController()
      const running = collect(config, { ...defaults, signal: stop.signal, ...options })
      const reaches = (count = written.length) => eventually(() => countLines(raw) >= count, `${count} lines`)
      try {
        await Promise.race([work(reaches), running])
      } finally {
        stop.abort()
      }
      return running
    },
  }
}

function countLines(folder) {
  try {
    return linesIn(filesUnder(folder)).length
  } catch (error) {
    // A file was published while they were being counted.
    if (error.code !== 'ENOENT') throw error
    return 0
  }
}
