// Compiles the source into a fresh dist/, and bundles the browser's code into dist/web/assets.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'esbuild'
import wabt from 'wabt'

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

const assembler = await wabt()
for (const name of ['ingest/repeats/line-hash', 'ingest/repeats/line-scanner']) {
  const assembled = assembler.parseWat(`${name}.wat`, readFileSync(`${name}.wat`, 'utf8'))
  writeFileSync(`dist/${name}.wasm`, assembled.toBinary({}).buffer)
}

// The table of all networks is 65 MB, so only the data centres' ranges ship, in the form that networks.ts searches.
const { DATA_CENTRES } = await import('../dist/model/labels/data-centre-list.js')
const dataCentreRow = new RegExp(`\\n(\\d+),(\\d+),(?:${Object.values(DATA_CENTRES).flat().join('|')}),`, 'g')
const bounds = []
for (const [family, unit] of Object.entries({ ipv4: 1n, ipv6: 1n << 80n })) {
  const rows = readFileSync(`node_modules/@ip-location-db/asn/asn-${family}-num.csv`, 'latin1')
  for (const [, first, last] of `\n${rows}`.matchAll(dataCentreRow)) {
    // IPv6 ranges are rounded inwards to whole /48s.
    const [start, end] = [BigInt(first) + unit - 1n, BigInt(last) + 1n].map((bound) => Number(bound / unit))
    if (start >= end) continue
    if (start === bounds.at(-1)) bounds[bounds.length - 1] = end
    else bounds.push(start, end)
  }
}
// Countries are named here, since Intl takes 10 ms to start and its names change with the version of Node.
const regions = new Intl.DisplayNames('en', { type: 'region', fallback: 'none' })
const letters = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ']
const codes = letters.flatMap((first) => letters.map((second) => first + second))
const names = Object.fromEntries(codes.map((code) => [code, regions.of(code)?.replace(' & ', ' and ')]))
writeFileSync('dist/model/labels/networks.json', JSON.stringify({ names, bounds }))
