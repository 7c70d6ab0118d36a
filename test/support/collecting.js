import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { loadConfig } from '#dist/config/load.js'
import { runCollect } from '#dist/ingest/collect.js'
import { eventually } from './cli.js'
import { filesUnder, scratch, textOf } from './scratch.js'

const NOBODY = 65_534

export const line = (name, day = 10) =>
  `192.0.2.1 - - [${day}/Mar/2025:12:00:00 +0000] "GET /p/${name} HTTP/1.1" 200 10 "-" "Mozilla/5.0"`

/** A request of a crowd of 50 visitors, that many seconds after the start of 10 March 2025. */
export function request(
  second,
  { client = `192.0.2.${(Math.abs(second) % 50) + 1}`, url = `/p/${second}`, status = 200 } = {},
) {
  const [, day, month, year, time] = new Date(Date.UTC(2025, 2, 10, 0, 0, second)).toUTCString().split(' ')
  return `${client} - - [${day}/${month}/${year}:${time} +0000] "GET ${url} HTTP/1.1" ${status} 10 "-" "Mozilla/5.0"`
}

export const requests = (from, to, options) =>
  Array.from({ length: to - from + 1 }, (_, index) => request(from + index, options))

export const linesIn = (files, encoding = 'utf8') =>
  files.flatMap((file) => fs.readFileSync(file, encoding).split('\n').slice(0, -1))

/** Backdates a file's modification time. */
export function age(file, seconds) {
  const then = new Date(Date.now() - seconds * 1000)
  fs.utimesSync(file, then, then)
}

/** Runs `work` with the clock set ahead, since a file's ctime cannot be backdated. */
export async function later(seconds, work) {
  const { now } = Date
  Date.now = () => now() + seconds * 1000
  try {
    return await work()
  } finally {
    Date.now = now
  }
}

/** Runs `work` as a user whom file modes bind. It must load no module, as that user may not read the project. */
export async function unprivileged(folders, work) {
  if (process.geteuid() !== 0) return work()
  fs.chmodSync(path.dirname(scratch()), 0o755)
  execFileSync('chown', ['-R', String(NOBODY), ...folders])
  process.seteuid(NOBODY)
  try {
    return await work()
  } finally {
    process.seteuid(0)
  }
}

/** Takes a lock from its live holder, as a process in another container would, and releases it again. */
export function takeOverLock(folder) {
  const highest = Math.max(...fs.readdirSync(folder).map(Number))
  fs.writeFileSync(`${folder}/${highest + 1}`, '')
}

/** Resolves to the promise's rejection, and fails if there is none. */
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  )

/** Creates a log folder and a data folder. `settings` is the configuration's `collect` section. */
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
    once: (options) => runCollect(config, { ...defaults, once: true, ...options }),
    landed: (encoding) => linesIn(published(), encoding),
    /** Follows the logs while `work` runs. `work` gets a function that waits for a number of lines in the sink. */
    async following(work, options) {
      const stop = new AbortController()
      const running = runCollect(config, { ...defaults, signal: stop.signal, ...options })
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
