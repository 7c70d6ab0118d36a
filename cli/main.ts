#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { codeOf, messageOf, UsageError } from '../common/errors.js'
import { printableLines } from './output/terminal.js'

/** By help section. Each has a file in `commands/` that exports `define`. Only the one that is asked for is loaded. */
const COMMANDS = {
  'From logs to tables:': ['run', 'preview', 'collect', 'etl', 'schedule'],
  'Looking at the data:': ['serve', 'analyze', 'sql', 'load', 'worker'],
  'Keeping it sound:': ['status', 'verify', 'logs', 'remove'],
  'Building on it:': ['build', 'export', 'stream', 'ddl'],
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
  const all = Object.entries(COMMANDS).flatMap(([group, names]) => names.map((name) => ({ group, name })))
  const asked = all.filter(({ name }) => name === process.argv[2])
  for (const { group, name } of asked.length > 0 ? asked : all) {
    const { define } = await import(`./commands/${name}.js`)
    define(program.command(name).helpGroup(group))
  }
  await program.parseAsync()
} catch (error) {
  report(error)
}
