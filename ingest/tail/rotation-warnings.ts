import path from 'node:path'
import { shellQuote } from '../../common/quote.js'
import { type Agent, DEFAULT_GROUP, isUrl } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import type { LostLog } from './rotation-outcome.js'

/** The collector, and the file group of the log that a warning is about. */
export interface Reader {
  readonly agent: Agent
  readonly config: Config
  readonly group: string
}

const FILES_NAMED = 5

export const unreadableWarning = (problem: string, live: string): string =>
  `${problem}; lines of ${live} are missing until this rotated file can be read`

export function lossWarning(live: string, loss: LostLog, unreadableFolders: readonly string[], reader: Reader): string {
  const closed = unreadableFolders.length > 0 ? ` (${listed(unreadableFolders)} could not be listed)` : ''
  const what =
    loss === 'rest'
      ? `was moved, deleted or truncated, and no rotated file with its rest was found${closed}, so lines written since it was last read may be missing`
      : `was empty when last read and has been replaced, truncated or touched since, and no new rotated file was found${closed}, so if it had lines in between, they are missing`
  return `${live} ${what}; collect more often, keep more rotated files, or if the file is elsewhere, ${howToRead(['FILE'], reader)}`
}

export const guessWarning = (live: string, file: string): string =>
  `read ${file} as a rotated file of ${live}, going only by its name and times; ` +
  "if it is another log's, millrace logs lists it and millrace remove --log takes it out"

export const gapWarning = (live: string, numbers: readonly number[]): string =>
  `rotated file number ${listed(numbers.map(String))} of ${live} is gone, and its lines may be missing; put it back if you have it`

export const olderFilesWarning = (files: readonly string[], reader: Reader, isUpgraded: boolean): string =>
  `left unread, being older than the first run${isUpgraded ? ' or missed by an earlier version' : ''}: ${listed(files)}; ` +
  `to add them, ${howToRead(toPatterns(files), reader)}`

export const olderOrForeignWarning = (files: readonly string[], reader: Reader): string =>
  `left unread, being either older rotated files or another log's: ${listed(files)}; ` +
  `if you want them, ${howToRead(toPatterns(files), reader)}`

export const doubtfulFilesWarning = (live: string, files: readonly string[], reader: Reader): string =>
  `left unread, as nothing shows them to be rotated files of ${live}: ${listed(files)}; ` +
  `if they are that log's, ${howToRead(toPatterns(files), reader)}`

const listed = (names: readonly string[]) =>
  names.slice(0, FILES_NAMED).join(', ') + (names.length > FILES_NAMED ? ` and ${names.length - FILES_NAMED} more` : '')

/** Says how to read files so that their lines go where the log's own do. */
function howToRead(logs: readonly string[], { agent, config, group }: Reader): string {
  const { target } = agent.sink
  const names = logs.map(shellQuote).join(' ')
  // A command line cannot give a group's headers, nor a Flume agent's sink.
  if (group !== DEFAULT_GROUP) return `add ${names} to the file group ${group} in the collector's configuration`
  const isShipped = isUrl(target) && target !== `${config.store}/raw`
  const ship = isShipped && target !== config.ship.to ? ['--ship', target] : []
  // The URL may hold a password.
  if (ship.length > 0 && /[@?]/.test(target)) return `add ${names} to the logs in this command`
  const command = isShipped ? ['collect', '--once'] : ['run']
  const words = [...command, ...logs, ...ship, '--dir', config.dir, ...(config.file ? ['--config', config.file] : [])]
  return `run ${process.env.MILLRACE_COMMAND ?? 'millrace'} ${words.map(shellQuote).join(' ')}`
}

/** Shortens a long list, with a glob for the files whose names differ only in their last number or date. */
function toPatterns(files: readonly string[]): readonly string[] {
  if (files.length <= FILES_NAMED) return files
  function toGlob(file: string): string {
    const name = path.basename(file)
    if (!/^[\w.:-]+$/.test(name)) return file
    const [, start = '', stamp = '', end = ''] = /^(.*?)([._-]\d[\dT._:-]*)((?:\D|bz2|lz4)*)$/.exec(name) ?? []
    return stamp ? path.join(path.dirname(file), start + stamp.replace(/\d/g, '[0-9]') + end) : file
  }
  return [...new Set(files.map(toGlob))]
}
