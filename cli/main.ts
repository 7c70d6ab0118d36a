#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { codeOf, messageOf, UsageError } from '../common/errors.js'
import { printableLines } from './output/terminal.js'

/** Each command's file exports `define`. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, Record<string, () => Promise<{ define(command: Command): void }>>> = {
  'From logs to tables:': {
    run: () => import('./commands/run.js'),
    preview: () => import('./commands/preview.js'),
    collect: () => import('./commands/collect.js'),
    etl: () => import('./commands/etl.js'),
    schedule: () => import('./commands/schedule.js'),
  },
  'Looking at the data:': {
    serve: () => import('./commands/serve.js'),
    analyze: () => import('./commands/analyze.js'),
    sql: () => import('./commands/sql.js'),
    load: () => import('./commands/load.js'),
    worker: () => import('./commands/worker.js'),
  },
  'Keeping it sound:': {
    status: () => import('./commands/status.js'),
    verify: () => import('./commands/verify.js'),
  },
  'Building on it:': {
    build: () => import('./commands/build.js'),
    export: () => import('./commands/export.js'),
    stream: () => import('./commands/stream.js'),
    ddl: () => import('./commands/ddl.js'),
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
  .configureOutput({ outputError: (text, write) => write(printableLines(text.replace(/^error:/, 'millrace:'))) })

// A reader such as `head` may close the pipe before the output ends.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') report(error)
  process.exit()
})

// A closed standard error must not stop the work.
process.stderr.on('error', () => {})

function report(error: unknown): void {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2
    return
  }
  process.stderr.write(`millrace: ${printableLines(messageOf(error))}\n`)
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
