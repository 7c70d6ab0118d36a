import path from 'node:path'
import { formatRawName, parseRawName } from '../raw-name.js'

/**
 * A collected line's unique id, sent as the Kafka record's key: `millrace/1
 * event_time=2018-11-01/access.log.3f6a8e2b7c90-0b7f3c1e 17`.
 */
export interface LineKey {
  /** Names one log's lines in one folder: their raw files' path below `raw/`, without the line number. */
  readonly sequence: string
  /** The 1-based line number within the sequence. */
  readonly line: number
}

const PREFIX = 'millrace/1 '
const KEY = /^millrace\/1 (.+) ([1-9]\d{0,14})$/s
const SEQUENCE = /^(?:[^._/\\\p{C}][^/\\\p{C}]{0,62}\/){0,8}[\dA-Za-z-][\w.-]{0,79}\.[\da-f]{12}-[\da-f]{8}$/u

export const formatLineKey = ({ sequence, line }: LineKey): string => `${PREFIX}${sequence} ${line}`

let lastSequence: string | undefined

/** Returns `undefined` for another producer's key, and for a sequence whose path would leave `raw/`. */
export function parseLineKey(key: Buffer): LineKey | undefined {
  if (key.length <= PREFIX.length) return undefined
  const [, sequence, line] = KEY.exec(key.toString()) ?? []
  if (sequence === undefined || (sequence !== lastSequence && !SEQUENCE.test(sequence))) return undefined
  // Reusing the string means that it is validated once, and hashed once as a map key.
  if (sequence !== lastSequence) lastSequence = sequence
  return { sequence: lastSequence, line: Number(line) }
}

/** The key of a raw file's first line, given the file's path below `raw/`. */
export function firstLineKey(file: string): LineKey {
  const name = parseRawName(file)
  const sequence = path.posix.join(path.posix.dirname(file), formatRawName(name, '').replace(/-\d+$/, ''))
  return { sequence, line: name.firstLine }
}

/** The path below `raw/` of a file that begins with this line. */
export function rawFileName({ sequence, line }: LineKey): string {
  const name = parseRawName(`${sequence}-0000000001`)
  return path.posix.join(path.posix.dirname(sequence), formatRawName({ ...name, firstLine: line }))
}
