import type { Log } from '../positions/positions.js'
import { BYTE_ORDER_MARKS, type Encoding, transcode } from './encoding.js'

export interface LineHandler {
  /** Receives the line `bytes[start, end)`, whose last byte is a newline. */
  line(bytes: Buffer, start: number, end: number): void
  /** A fast path: takes as many whole, ordinary lines from `bytes[start, end)` as it likes, and returns where they end. */
  plainLines?(bytes: Buffer, start: number, end: number, maxLine: number): number
  /** Receives a chunk of an overlong line. `from` is the line's offset in the log, `at` the chunk's in the line. */
  overlong(chunk: Buffer, from: number, at: number): void
}

const LF = 10
const CR = 13
const NEWLINE = Buffer.of(LF)
/** This many NULs are a hole (as in a sparse file), which ends a line. Fewer NULs inside a line are kept. */
const HOLE = Buffer.alloc(8)
const MAX_HOLES = 64
/** An overlong line is known by this many of its first bytes. */
export const OVERLONG_ID_BYTES = 1024
const WIDE_NEWLINES = { 'utf-16le': Buffer.of(LF, 0), 'utf-16be': Buffer.of(0, LF) }

const codeUnitBytes = (encoding: Encoding) => (encoding === 'bytes' ? 1 : 2)

/**
 * Splits the bytes after `log.offset` into lines, and returns the number of bytes consumed; the rest is a partial line.
 * The lines do not depend on how the bytes are batched. With `toEnd`, an unterminated last line is emitted too.
 */
export function frame(log: Log, bytes: Buffer, handler: LineHandler, { maxLine = Infinity, toEnd = false }): number {
  const { encoding } = log
  const unit = codeUnitBytes(encoding)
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
        const from = at
        while (at < length && isUnit(at, 0)) at += unit
        recordHole(log, log.offset + from, log.offset + at)
        continue
      }
      if (bytes[at] === mark[0] && mark.equals(bytes.subarray(at, at + mark.length))) {
        at += mark.length
        continue
      }
    }
    if (nextHole < at) nextHole = find(HOLE, at)
    if (unit === 1 && log.logId >= 0 && log.asideFrom === undefined && !log.unterminated) {
      const from = at
      at = handler.plainLines?.(bytes, at, nextHole, maxLine) ?? at
      if (at > from) continue
    }
    if (nextNewline < at) nextNewline = find(newline, at)
    const end = Math.min(nextNewline, nextHole)
    const isPartial = end === length
    const hasNewline = !isPartial && end === nextNewline
    const next = hasNewline ? end + unit : end

    if (log.asideFrom !== undefined || end - at > maxLine * unit) {
      // A partial line's last bytes may turn out to be the CR of a CRLF, or the start of a hole.
      let safeEnd = next
      while (isPartial && safeEnd > at && isUnit(safeEnd - unit, 0)) safeEnd -= unit
      const last = Math.min(safeEnd, end)
      if (log.asideFrom !== undefined || last - at - (isUnit(last - unit, CR) ? unit : 0) > maxLine * unit) {
        const from = log.asideFrom ?? log.offset + at
        if (safeEnd > at) handler.overlong(bytes.subarray(at, safeEnd), from, log.offset + at - from)
        log.asideFrom = isPartial ? from : undefined
        log.unterminated = undefined
        at = safeEnd
        if (isPartial) break
        continue
      }
    }
    if (isPartial && !toEnd) break

    const isLateLineEnd = log.unterminated && (end === at || (end === at + unit && isUnit(at, CR)))
    if (!isLateLineEnd) {
      if (hasNewline && unit === 1) handler.line(bytes, at, next)
      else {
        const line = Buffer.concat([transcode(bytes.subarray(at, end), encoding), NEWLINE])
        handler.line(line, 0, line.length)
      }
    }
    log.unterminated = isPartial || undefined
    at = next
  }
  return at
}

function recordHole(log: Log, from: number, to: number): void {
  const holes = log.holes ?? []
  const last = holes.at(-1)
  // The list is replaced and not changed, because reading ahead works on a shallow copy of the log.
  log.holes =
    last?.to === from ? [...holes.slice(0, -1), { from: last.from, to }] : [...holes.slice(1 - MAX_HOLES), { from, to }]
}

/** Trims trailing NULs, which the writer may still overwrite, and half a UTF-16 code unit. */
export function withoutTrailingHole(bytes: Buffer, encoding: Encoding): Buffer {
  const unit = codeUnitBytes(encoding)
  let end = bytes.length - (bytes.length % unit)
  while (end > 0 && bytes[end - 1] === 0 && bytes[end - unit] === 0) end -= unit
  return bytes.subarray(0, end)
}

/** The offset of a line's LF or CRLF. */
export const textEnd = (bytes: Buffer, start: number, end: number): number =>
  end - start > 1 && bytes[end - 2] === CR ? end - 2 : end - 1
