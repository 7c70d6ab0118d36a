#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { codeOf, messageOf, UsageError } from '../config/errors.js'
import { harmlessLines } from './terminal.js'

/** Each command's file exports `define`. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, Record<string, () => Promise<{ define(command: Command): void }>>> = {
  'From logs to tables:': {
    run: () => import('./run.js'),
    preview: () => import('./preview.js'),
    collect: () => import('./collect.js'),
    etl: () => import('./etl.js'),
    schedule: () => import('./schedule.js'),
  },
  'Looking at the data:': {
    serve: () => import('./serve.js'),
    analyze: () => import('./analyze.js'),
    sql: () => import('./sql.js'),
    load: () => import('./load.js'),
    worker: () => import('./worker.js'),
  },
  'Keeping it sound:': {
    status: () => import('./status.js'),
    verify: () => import('./verify.js'),
  },
  'Building on it:': {
    build: () => import('./build.js'),
    export: () => import('./export.js'),
    stream: () => import('./stream.js'),
    ddl: () => import('./ddl.js'),
  },
}

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
const program = new Command('millrace')
  .description(description)
  .version(version)
  .commandsGroup('Help:')
  .helpCommand(true)
  .addHelpText('after', '\nStart with: millrace run access.log\nFor more:   millrace COMMAND --help')
  .exitOverride()
  .configureOutput({ outputError: (text, write) => write(harmlessLines(text.replace(/^error:/, 'millrace:'))) })

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') report(error)
  process.exit()
})

// With nowhere to send notices, the work still goes on.
process.stderr.on('error', () => {})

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
  const all = Object.entries(COMMANDS).flatMap(([group, commands]) =>
    Object.entries(commands).map(([name, load]) => ({ group, name, load })),
  )
  const asked = all.filter(({ name }) => name === process.argv[2])
  for (const { group, name, load } of asked.length > 0 ? asked : all) {
    const { define } = await load()
    define(program.command(name).helpGroup(group))
  }
  await program.parseAsync()
} catch (error) {
  report(error)
}
