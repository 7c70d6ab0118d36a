#!/usr/bin/env node
// Generates a shop's log and users in a folder, builds the tables there and analyzes one audience.
//   run.js [FOLDER] [--seed N]
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { makeData } from './make-data.js'

const here = fileURLToPath(new URL('.', import.meta.url))
const { values, positionals } = parseArgs({
  options: { seed: { type: 'string', default: '1' } },
  allowPositionals: true,
})
const [folder = 'shop-demo'] = positionals

function millrace(...args) {
  console.log(`\n$ millrace ${args.join(' ')}`)
  const binary = path.join(here, '../../dist/cli/main.js')
  const { status } = spawnSync(process.execPath, [binary, ...args], { cwd: folder, stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}

// Keep existing files, which the user may have edited.
fs.mkdirSync(folder, { recursive: true })
const files = { ...makeData(values.seed), 'millrace.yaml': fs.readFileSync(path.join(here, 'millrace.yaml')) }
for (const [name, content] of Object.entries(files)) {
  if (!fs.existsSync(path.join(folder, name))) fs.writeFileSync(path.join(folder, name), content)
}

millrace('run', 'access.log')
millrace('load', 'user_info', 'users.csv')
millrace('analyze', '--start-age', '18', '--end-age', '34', '--target-page-flow', '/cart,/order,/paid')
console.log(`\nIn ${folder}, try millrace analyze --start-age 35, millrace analyze --traffic, or millrace serve.`)
