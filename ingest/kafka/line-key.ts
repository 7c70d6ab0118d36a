import path from 'node:path'
import { formatRawName, parseRawName } from '../raw-name.js'

/**
 * The identity of a collected line, which travels as its record's key:
 * `millrace/1 event_time=2018-11-01/access.log.3f6a8e2b7c90-0b7f3c1e 17`.
 */
export interface LineKey {
  /** All the lines that one log sends to one folder: the path of their files below `raw/`, short of the line number. */
  readonly run: string
  /** The line's number in its run, from 1. */
  readonly line: number
}

const MARK = 'millrace/1 '
const KEY = /^millrace\/1 (.+) ([1-9]\d{0,14})$/s
const RUN = /^(?:[^._/\\\p{C}][^/\\\p{C}]{0,62}\/){0,8}[\dA-Za-z-][\w.-]{0,79}\.[\da-f]{12}-[\da-f]{8}$/u

export const formatLineKey = ({ run, line }: LineKey): string => `${MARK}${run} ${line}`

let lastRun: string | undefined

/** The identity in a key; `undefined` for another producer's, and for any whose run would lead outside `raw/`. */
export function parseLineKey(key: Buffer): LineKey | undefined {
  if (key.length <= MARK.length) return undefined
  const [, run, line] = KEY.exec(key.toString()) ?? []
  if (run === undefined || (run !== lastRun && !RUN.test(run))) return undefined
  // One string for a run's lines is checked once, and hashed once by the maps that it is a key of.
  if (run !== lastRun) lastRun = run
  return { run: lastRun, line: Number(line) }
}

/** The identity of a raw file's first line, from its path below `raw/`. */
export function firstLineOf(file: string): LineKey {
  const name = parseRawName(file)
  const run = path.posix.join(path.posix.dirname(file), formatRawName(name, '').replace(/-\d+$/, ''))
  return { run, line: name.firstLine }
}

/** The path below `raw/` of a file that begins with this line. */
export function fileOf({ run, line }: LineKey): string {
  const name = parseRawName(`${run}-0000000001`)
  return path.posix.join(path.posix.dirname(run), formatRawName({ ...name, firstLine: line }))
}
