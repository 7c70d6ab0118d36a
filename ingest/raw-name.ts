import { createHash } from 'node:crypto'
import path from 'node:path'

/**
 * The parts of a raw file's name. A raw file holds lines of one log, in order, and the name records their place in that
 * log. Only `stream` depends on when the lines were read.
 */
export interface RawName {
  /** The log's file name when it was first seen. Informational only. */
  readonly source: string
  /** A hash of the log's first line. It breaks ties between lines of different logs with the same timestamp. */
  readonly logId: number
  /** Eight hex digits that tell apart logs with the same first line, on any machine. */
  readonly stream: string
  /** The 1-based number of the file's first line, counting the log's lines in this folder only. */
  readonly firstLine: number
}

const ID_BYTES = 6
const NAME = /^(.*)\.([0-9a-f]{12})-([0-9a-f]{8})-(\d{10,})(?:\D[^/]*)?$/

/** Computes a log's id from its first line, without the line ending. */
export const logIdOf = (firstLine: Uint8Array | string): number =>
  createHash('sha256').update(firstLine).digest().readUIntBE(0, ID_BYTES)

/** A log's name as its raw files have it. Hadoop's readers skip names that begin with a dot or an underscore. */
export const rawSourceOf = (name: string): string =>
  (name.replace(/[^\w.-]/g, '-').replace(/^[._]+/, '') || 'log').slice(0, 80)

/** A name such as `access.log.3f6a8e2b7c90-0b7f3c1e-0000000001.log`. */
export function formatRawName({ source, logId, stream, firstLine }: RawName, suffix = '.log'): string {
  const id = logId.toString(16).padStart(ID_BYTES * 2, '0')
  return `${rawSourceOf(source)}.${id}-${stream}-${String(firstLine).padStart(10, '0')}${suffix}`
}

/** Whether a collector named this file, either temporary or published. */
export const isRawName = (file: string): boolean => NAME.test(path.basename(file))

/** Parses a raw file's name. A foreign file counts as a separate log; Flume's files are ordered by their counter. */
export function parseRawName(file: string): RawName {
  const name = path.basename(file).replace(/\.gz$/, '')
  const [, source, id, stream, firstLine] = NAME.exec(name) ?? []
  if (source && id && stream) return { source, logId: Number.parseInt(id, 16), stream, firstLine: Number(firstLine) }
  const counter = /\.(\d{13})(?:\.|$)/.exec(name)?.[1]
  return { source: name, logId: counter ? Number(counter) : logIdOf(name), stream: name, firstLine: 1 }
}
