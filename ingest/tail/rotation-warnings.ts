import path from 'node:path'
import { shellQuote } from '../../common/quote.js'
import type { Config } from '../../config/load.js'

const FILES_NAMED = 5

export const unreadableWarning = (problem: string, live: string): string =>
  `${problem}; lines of ${live} are missing until this rotated file can be read`

export function lossWarning(live: string, unreadableFolders: readonly string[], config: Config): string {
  const closed = unreadableFolders.length > 0 ? ` (${listed(unreadableFolders)} could not be listed)` : ''
  return (
    `${live} was moved, deleted or truncated, and no rotated file with its rest was found${closed}, so lines written ` +
    'since it was last read may be missing; collect more often, keep more rotated files, or if the file is elsewhere, ' +
    `read it with ${runCommand(['FILE'], config)}`
  )
}

export const gapWarning = (live: string, numbers: readonly number[]): string =>
  `rotated file number ${listed(numbers.map(String))} of ${live} is gone, and its lines may be missing; put it back if you have it`

export const olderFilesWarning = (files: readonly string[], config: Config): string =>
  `left unread, being older than the first run: ${listed(files)}; to add them, run ${runCommand(toPatterns(files), config)}`

export const doubtfulFilesWarning = (live: string, files: readonly string[], config: Config): string =>
  `left unread, not being named like the other rotated files of ${live}: ${listed(files)}; ` +
  `if they are that log's, run ${runCommand(toPatterns(files), config)}`

const listed = (names: readonly string[]) =>
  names.slice(0, FILES_NAMED).join(', ') + (names.length > FILES_NAMED ? ` and ${names.length - FILES_NAMED} more` : '')

function runCommand(logs: readonly string[], { dir, file }: Config): string {
  const words = ['run', ...logs, '--dir', dir, ...(file ? ['--config', file] : [])]
  return `${process.env.MILLRACE_COMMAND ?? 'millrace'} ${words.map(shellQuote).join(' ')}`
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
