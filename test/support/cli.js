import { spawn, spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import * as assert from 'uvu/assert'
import { scratch } from './scratch.js'

export const BINARY = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

const cwd = scratch()

/** Runs the command to its end, and returns its status, stdout and stderr. */
export const attempt = (args, options) =>
  spawnSync(process.execPath, [BINARY, ...args], { cwd, encoding: 'utf8', maxBuffer: 1 << 28, ...options })

/** Runs a command that must succeed, and returns its stdout. */
export function millrace(...args) {
  const { status, stdout, stderr } = attempt(args)
  assert.is(status, 0, `millrace ${args.join(' ')} exited ${status}: ${stderr}`)
  return stdout
}

/** Starts a long-running command. Its output so far is in `child.output`. */
export function start(args, options) {
  const child = spawn(process.execPath, [BINARY, ...args], { cwd, stdio: ['ignore', 'pipe', 'pipe'], ...options })
  child.output = ''
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => (child.output += chunk))
  const stop = () => child.kill('SIGKILL')
  process.on('exit', stop)
  child.on('exit', () => process.off('exit', stop))
  return child
}

/** Polls until `check` returns something truthy, and returns that. */
export async function eventually(check, what, seconds = 60) {
  const deadline = Date.now() + seconds * 1000
  for (;;) {
    const result = await check()
    if (result) return result
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`)
    await new Promise((resolve) => setTimeout(resolve, 25))
  }
}
