#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { codeOf, messageOf, UsageError } from '../config/errors.js'
import { harmlessLines } from './terminal.js'

/** Each command's file exports `define`. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, () => Promise<{ define(command: Command): void }>> = {
  run: () => import('./run.js'),
  collect: () => import('./collect.js'),
  preview: () => import('./preview.js'),
  load: () => import('./load.js'),
  analyze: () => import('./analyze.js'),
  worker: () => import('./worker.js'),
  serve: () => import('./serve.js'),
  etl: () => import('./etl.js'),
  schedule: () => import('./schedule.js'),
  status: () => import('./status.js'),
  verify: () => import('./verify.js'),
  stream: () => import('./stream.js'),
  sql: () => import('./sql.js'),
  ddl: () => import('./ddl.js'),
  build: () => import('./build.js'),
  export: () => import('./export.js'),
}

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
const program = new Command('millrace')
  .description(description)
  .version(version)
  .exitOverride()
  .configureOutput({ outputError: (text, write) => write(harmlessLines(text.replace(/^error:/, 'millrace:'))) })

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') report(error)
  process.exit()
})

function report(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2
    return
  }
  process.stderr.write(`millrace: ${harmlessLines(messageOf(error))}\n`)
  if (process.env.MILLRACE_DEBUG) console.error(error)
  process.exitCode = error instanceof UsageError ? 2 : 1
}

try {
  const asked = process.argv[2] ?? ''
  for (const [name, load] of Object.entries(COMMANDS)) {
    if (name === asked || !Object.hasOwn(COMMANDS, asked)) (await load()).define(program.command(name))
  }
  await program.parseAsync()
} catch (error) {
  report(error)
}
