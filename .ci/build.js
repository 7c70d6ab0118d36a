// Compiles the source into a fresh dist/, and bundles the browser's code into dist/web/assets.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'esbuild'

// The report travels alone, so the licences of what it holds travel in it.
const licences = ['preact/LICENSE', 'chart.js/LICENSE.md', '@kurkle/color/LICENSE']
const notices = licences.map((file) => `/*! ${file}\n${readFileSync(`node_modules/${file}`, 'utf8')}*/`).join('\n')

const bundle = (entries, options) =>
  build({
    entryPoints: entries.map((entry) => `web/browser/${entry}`),
    outdir: 'dist/web/assets',
    bundle: true,
    minify: true,
    ...options,
  })

rmSync('dist', { recursive: true, force: true })
const compiler = spawn(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: ['ignore', 2, 2] })
const [compiled, ...bundled] = await Promise.allSettled([
  once(compiler, 'exit'),
  bundle(['tracker.ts'], { target: 'es2019' }),
  bundle(['app.tsx', 'report.tsx', 'style.css'], { target: 'es2022', legalComments: 'none', footer: { js: notices } }),
])
if (compiled.value?.[0] !== 0 || bundled.some(({ status }) => status === 'rejected')) process.exit(1)
// The compiler reads the browser's code only to check its types.
rmSync('dist/web/browser', { recursive: true })
chmodSync('dist/cli/main.js', 0o755)
const { schema } = await import('../dist/config/schema.js')
writeFileSync('dist/config/defaults.json', JSON.stringify(schema.parse({})))
