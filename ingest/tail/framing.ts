import type { Log } from '../positions/positions.js'
import { BYTE_ORDER_MARKS, type Encoding, normalised } from './layout.js'

export interface LineHandler {
  /** A line is `bytes` from `start` up to `end`, and its last byte is a newline. */
  line(bytes: Buffer, start: number, end: number): void
  /** A piece of a line that is over the limit. The line began at offset `from`, and the piece is `at` bytes into it. */
  overlong(piece: Buffer, from: number, at: number): void
}

interface Framing {
  readonly maxLine: number
  /** Take an unterminated last line too. */
  readonly toEnd?: boolean
}

const LF = 10
const CR = 13
const NEWLINE = Buffer.of(LF)
/** A run of NULs this long is a hole, and ends a line. A shorter one inside a line is stray bytes, and stays. */
const HOLE = Buffer.alloc(8)
const WIDE_NEWLINES = { 'utf-16le': Buffer.of(LF, 0), 'utf-16be': Buffer.of(0, LF) }

const unitOf = (encoding: Encoding) => (encoding === 'bytes' ? 1 : 2)

/**
 * Cuts the bytes that follow `log.offset` into lines, and returns how many it used: the rest is the start of a line.
 * The lines are the same however the bytes are batched.
 */
export function frame(log: Log, bytes: Buffer, handler: LineHandler, { maxLine, toEnd }: Framing): number {
  const { encoding } = log
  const unit = unitOf(encoding)
  const low = encoding === 'utf-16be' ? 1 : 0
  const mark = BYTE_ORDER_MARKS[encoding]
  const newline = encoding === 'bytes' ? LF : WIDE_NEWLINES[encoding]
  const length = bytes.length - (bytes.length % unit)
  const isUnit = (at: number, code: number) => bytes[at + low] === code && (unit === 1 || bytes[at + 1 - low] === 0)
  function find(what: number | Buffer, from: number): number {
    let at = bytes.indexOf(what, from)
    while (unit === 2 && at % 2 === 1) at = bytes.indexOf(what, at + 1)
    return at < 0 ? length : at
  }

  let at = 0
  let [nextHole, nextNewline] = [-1, -1]
  while (at < length) {
    if (log.asideFrom === undefined) {
      if (isUnit(at, 0)) {
        at += unit
        continue
      }
      if (bytes[at] === mark[0] && mark.equals(bytes.subarray(at, at + mark.length))) {
        at += mark.length
        continue
      }
    }
    if (nextHole < at) nextHole = find(HOLE, at)
    if (nextNewline < at) nextNewline = find(newline, at)
    const end = Math.min(nextNewline, nextHole)
    const isOpen = end === length
    const hasNewline = !isOpen && end === nextNewline
    const next = hasNewline ? end + unit : end

    if (log.asideFrom !== undefined || end - at > maxLine * unit) {
      // The last bytes of an open line may turn out to be a CR before its end, or the start of a hole.
      let sure = next
      while (isOpen && sure > at && isUnit(sure - unit, 0)) sure -= unit
      const last = Math.min(sure, end)
      if (log.asideFrom !== undefined || last - at - (isUnit(last - unit, CR) ? unit : 0) > maxLine * unit) {
        const from = log.asideFrom ?? log.offset + at
        if (sure > at) handler.overlong(bytes.subarray(at, sure), from, log.offset + at - from)
        log.asideFrom = isOpen ? from : undefined
        log.unterminated = undefined
        at = sure
        if (isOpen) break
        continue
      }
    }
    if (isOpen && !toEnd) break

    const onlyEnds = log.unterminated && (end === at || (end === at + unit && isUnit(at, CR)))
    if (!onlyEnds) {
      if (hasNewline && unit === 1) handler.line(bytes, at, next)
      else {
        const line = Buffer.concat([normalised(bytes.subarray(at, end), encoding), NEWLINE])
        handler.line(line, 0, line.length)
      }
    }
    log.unterminated = isOpen || undefined
    at = next
  }
  return at
}

/** Leaves off NULs at a file's end, which its writer may yet fill in, and half a character. */
export function withoutTrailingHole(bytes: Buffer, encoding: Encoding): Buffer {
  const unit = unitOf(encoding)
  let end = bytes.length - (bytes.length % unit)
  while (end > 0 && bytes[end - 1] === 0 && bytes[end - unit] === 0) end -= unit
  return bytes.subarray(0, end)
}

/** Where a line's text ends, before its LF or CRLF. */
export const textEnd = (bytes: Buffer, start: number, end: number): number =>
  end - start > 1 && bytes[end - 2] === CR ? end - 2 : end - 1
