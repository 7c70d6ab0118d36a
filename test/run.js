// Runs each test file in a process of its own: `node test/run.js [--services] [PART OF A PATH...]`.
// uvu exits 0 when a test's promise never settles, so a file passes only if it also printed its totals.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'

const { values, positionals } = parseArgs({
  options: { services: { type: 'boolean', default: false }, folder: { type: 'string', default: 'test' } },
  allowPositionals: true,
})
const FILE_LIMIT_MS = (values.services ? 20 : 4) * 60_000

const isService = (file) => path.relative(values.folder, file).startsWith(`services${path.sep}`)
const imports = (file, pattern) => pattern.test(readFileSync(file, 'utf8'))
const hasSlowTests = (file) => imports(file, /^import .*support\/depth\.js'/m)
const needsPrograms = (file) => isService(file) && imports(file, /from '\.\/support\//)

const files = readdirSync(values.folder, { recursive: true })
  .filter((file) => file.endsWith('.test.js'))
  .map((file) => path.join(values.folder, file))
  .filter((file) => (values.services ? isService(file) || hasSlowTests(file) : !isService(file)))
  .filter((file) => positionals.length === 0 || positionals.some((part) => file.includes(part)))
  .sort()

const totals = { passed: 0, failed: 0 }

async function runFile(file) {
  const started = performance.now()
  const child = spawn(process.execPath, [file], {
    env: { ...process.env, NO_COLOR: '1', ...(values.services && { EXHAUSTIVE: '1' }) },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: FILE_LIMIT_MS,
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const [status] = await once(child, 'close')

  const [total, passed] = /Total: +(\d+)\s+Passed: +(\d+)/.exec(output)?.slice(1).map(Number) ?? [0, 0]
  const ok = status === 0 && total > 0 && passed === total
  totals.passed += passed
  totals.failed += ok ? 0 : Math.max(1, total - passed)
  const seconds = ((performance.now() - started) / 1000).toFixed(1)
  console.log(`${ok ? 'ok  ' : 'FAIL'} ${file} (${passed} of ${total}, ${seconds} s)`)
  if (!ok) console.log(output, total === 0 ? '\nThe file ended before its tests did.' : '')
}

// Files that install or start other programs take turns. The Node-only ones run beside them. A test waits for the disk and
// for its own child processes, so `npm test` has one lane more than there are cores.
const lanes = values.services
  ? [files.filter(needsPrograms), files.filter((file) => !needsPrograms(file))]
  : Array(availableParallelism() + 1).fill(files)
await Promise.all(
  lanes.map(async (queue) => {
    while (queue.length > 0) await runFile(queue.shift())
  }),
)
console.log(`${totals.passed} passed, ${totals.failed} failed`)
process.exitCode = totals.failed > 0 || totals.passed === 0 ? 1 : 0
