// `npm start`: runs millrace on the logs given, or else on a small generated one.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

const inProject = (file) => fileURLToPath(new URL(`../${file}`, import.meta.url))
const SAMPLE = ['--lines', '20000', '--days', '3', '--format', 'combined']

// npm runs scripts in the project's folder, and the user's paths are from where they typed.
const cwd = process.env.INIT_CWD ?? process.cwd()
let args = process.argv.slice(2)

if (args.length === 0) {
  // The sample has a data folder of its own, so that its lines never mix with real ones.
  const folder = path.join(cwd, 'millrace-sample')
  fs.mkdirSync(folder, { recursive: true })
  const log = path.join(folder, 'access.log')
  if (!fs.existsSync(log)) {
    const { stdout } = spawnSync(process.execPath, [inProject('examples/make-log.js'), ...SAMPLE], {
      maxBuffer: 2 ** 26,
    })
    fs.writeFileSync(log, stdout)
  }
  console.error('Running on a generated log. For your own: npm start -- /var/log/nginx/access.log\n')
  args = [log, '--dir', path.join(folder, 'data')]
}

const { status } = spawnSync(process.execPath, [inProject('dist/cli/main.js'), 'run', ...args], {
  cwd,
  stdio: 'inherit',
  env: { ...process.env, MILLRACE_COMMAND: 'npx millrace' },
})
process.exitCode = status ?? 1
