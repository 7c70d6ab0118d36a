// Runs the benchmarks: `npm run bench -- [SUITE...] [--lines N] [--rounds N]`. Run nothing else meanwhile.
import { readdirSync } from 'node:fs'
import os from 'node:os'
import { parseArgs } from 'node:util'

const { values, positionals } = parseArgs({
  options: { lines: { type: 'string', default: '5000000' }, rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
})
const suites = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace(/\.js$/, ''))
const unknown = positionals.find((name) => !suites.includes(name))
if (unknown) {
  console.error(`There is no suite ${unknown}; choose from ${suites.join(', ')}`)
  process.exit(2)
}

const memory = Math.round(os.totalmem() / 2 ** 30)
console.log(`${os.availableParallelism()} cores (${os.cpus()[0].model}), ${memory} GiB, Node ${process.version}`)
for (const name of positionals.length > 0 ? positionals : suites) {
  console.log(`\n${name}`)
  const { default: suite } = await import(`./suites/${name}.js`)
  await suite({ lines: Number(values.lines), rounds: Number(values.rounds) })
}
