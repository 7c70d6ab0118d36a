import { NEWLINE, RETURN, viewOf } from '../../../format/bytes.js'
import { MAX_LINE_BYTES } from '../../../format/reasons.js'

export const BATCH_LINES = 256
/** The cursor value of a line that is left to the exact parser. */
export const SLOW_PATH = -1

/** Up to `BATCH_LINES` lines of a buffer, as byte offsets. The scanner processes them one field at a time. */
export class LineBatch {
  count = 0
  /** Where each line starts. One extra entry marks the end of the last line's newline. */
  readonly starts = new Int32Array(BATCH_LINES + 1)
  /** Where each line's text ends, before any carriage return. */
  readonly ends = new Int32Array(BATCH_LINES)
  /** How far each line has been scanned. */
  readonly cursors = new Int32Array(BATCH_LINES)

  readonly view: DataView

  constructor(readonly bytes: Buffer) {
    this.view = viewOf(bytes)
  }

  /** Loads up to `most` lines from `bytes[from, filled)`, and returns the offset after them. */
  fill(from: number, filled: number, limit: number): number {
    const { bytes, starts, ends, cursors } = this
    let start = from
    let line = 0
    for (; line < limit && start < filled; line++) {
      const newline = bytes.indexOf(NEWLINE, start)
      let end = newline
      while (end > start && bytes[end - 1] === RETURN) end--
      starts[line] = start
      ends[line] = end
      cursors[line] = newline - start > MAX_LINE_BYTES ? SLOW_PATH : start
      start = newline + 1
    }
    this.count = line
    starts[line] = start
    return start
  }

  /** Loads the byte text that `extract` returns for each line of another batch, whose buffer must not be larger. */
  fillFrom(other: LineBatch, extract: (start: number, end: number) => string | undefined): void {
    let at = 0
    for (let line = 0; line < other.count; line++) {
      const [start, end] = [other.starts[line] as number, other.ends[line] as number]
      const text = other.cursors[line] === SLOW_PATH ? undefined : extract(start, end)
      const fits = text !== undefined && text.length <= end - start && !text.includes('\n')
      this.starts[line] = at
      this.cursors[line] = fits ? at : SLOW_PATH
      if (fits) at += this.bytes.write(text, at, 'latin1')
      this.ends[line] = at
      this.bytes[at++] = NEWLINE
    }
    this.count = other.count
  }

  /** Advances each cursor past a literal, or to `SLOW_PATH`. A literal has no newline, so it stays within the line. */
  skip(literal: Uint8Array): void {
    const { bytes, cursors, count } = this
    for (const byte of literal) {
      for (let line = 0; line < count; line++) {
        const at = cursors[line] as number
        if (at !== SLOW_PATH) cursors[line] = bytes[at] === byte ? at + 1 : SLOW_PATH
      }
    }
  }
}
