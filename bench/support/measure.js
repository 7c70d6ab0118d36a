// Times whole commands in alternating rounds, so that ratios are fair on a noisy machine.
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { installPackages } from '../../test/services/support/system.js'
import { BINARY } from '../../test/support/cli.js'
import { scratch } from '../../test/support/scratch.js'

const GENERATOR = fileURLToPath(new URL('../../examples/make-log.js', import.meta.url))
/** Generating a log takes longer than most benchmarks, so MILLRACE_BENCH_LOGS can cache logs between runs. */
const LOGS = process.env.MILLRACE_BENCH_LOGS ?? scratch()

/** Returns the path of a log generated with options such as `{ lines: 5e6, format: 'combined' }`. */
export function generatedLog(options) {
  const args = Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)])
  const file = path.join(LOGS, Object.entries(options).flat().join('-'), 'access.log')
  if (!fs.existsSync(file)) {
    fs.mkdirSync(path.dirname(file), { recursive: true })
    const output = fs.openSync(`${file}.tmp`, 'w')
    execFileSync(process.execPath, [GENERATOR, ...args], { stdio: ['ignore', output, 'inherit'] })
    fs.fsyncSync(output)
    fs.closeSync(output)
    fs.renameSync(`${file}.tmp`, file)
  }
  return file
}

/** Runs a command that must succeed. Returns its wall and processor seconds, its peak memory and its output. */
export function timed(command, args, options) {
  if (!fs.existsSync('/usr/bin/time')) installPackages('time')
  const usage = path.join(scratch(), 'usage')
  const started = performance.now()
  const { status, stdout, stderr } = spawnSync('/usr/bin/time', ['-o', usage, '-f', '%M %U %S', command, ...args], {
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    ...options,
  })
  const seconds = (performance.now() - started) / 1000
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited ${status}: ${stderr.slice(-2000)}`)
  const [peakKiB, user, system] = fs.readFileSync(usage, 'utf8').trim().split(' ').map(Number)
  return { seconds, cpuSeconds: user + system, peakMiB: peakKiB / 1024, stdout }
}

export const timedMillrace = (...args) => timed(process.execPath, [BINARY, ...args])

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/**
 * Runs each contender once a round. A contender gets a fresh folder and returns at least `{ seconds }`.
 * Returns, by name, the median seconds, the highest peak and `over(other)`: the median of the rounds' ratios.
 */
export async function alternate(rounds, contenders) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) {
      const folder = scratch()
      results[name].push(await contender(folder))
      fs.rmSync(folder, { recursive: true, force: true })
      // Flush dirty pages, so that the next contender does not pay for them.
      execFileSync('sync')
    }
  }
  const summarise = (runs) => ({
    ...runs.at(-1),
    seconds: median(runs.map(({ seconds }) => seconds)),
    peakMiB: Math.max(...runs.map(({ peakMiB = 0 }) => peakMiB)),
    over: (other) => median(runs.map(({ seconds }, round) => seconds / results[other][round].seconds)),
  })
  return Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, summarise(runs)]))
}

/** Prints one figure, and its goal if it has one: `{ atMost }` or `{ atLeast }`. */
export function figure(what, value, unit, { atMost, atLeast } = {}) {
  const shown = value >= 100 ? Math.round(value).toLocaleString('en') : value.toPrecision(3)
  const met = value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity)
  const goal = atMost === undefined ? `at least ${atLeast}` : `at most ${atMost}`
  const verdict = (atMost ?? atLeast) === undefined ? '' : `  (goal: ${goal}, ${met ? 'met' : 'MISSED'})`
  console.log(`  ${what.padEnd(58)} ${shown.padStart(10)} ${unit}${verdict}`)
}
