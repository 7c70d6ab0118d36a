import path from 'node:path'
import { crc32 } from 'node:zlib'
import type { Log } from '../positions/positions.js'
import { logIdOf } from '../raw-name.js'
import type { Router } from '../sink/router.js'
import { type Content, WINDOW_BYTES, windowAt } from './content.js'
import { emptyFingerprint, extend } from './fingerprint.js'
import { frame, type LineHandler, textEnd, withoutTrailingHole } from './framing.js'
import type { Layout } from './layout.js'

interface Reading {
  readonly log: Log
  /** It holds all that has been read of the log. */
  readonly content: Content
  readonly router: Router
  /** Whether to take an unterminated last line, given the bytes just before it. */
  mayLand(line: Buffer, before: Buffer): boolean
  /** Called when the log has moved on by a batch. It must flush the sink's writer, and says whether to go on. */
  onBatch(batch: { window: number; bytes: number }): Promise<boolean>
}

/** `changed`: the file was truncated or refilled under the reader. */
type Outcome =
  { readonly kind: 'changed' | 'stopped' } | { readonly kind: 'end'; readonly window: number; readonly held: Buffer }

const BATCH_BYTES = 1 << 20
const OVERLONG_ID_BYTES = 1024

export const newLog = (layout: Layout, names: { stream: string; group: string; file: string }): Log => ({
  ...emptyFingerprint(layout.start),
  encoding: layout.encoding,
  stream: names.stream,
  group: names.group,
  source: path.basename(names.file).replace(/\.gz$/, '').replace(/^-$/, 'stdin'),
  logId: -1,
  lines: {},
  readAt: 0,
})

/** Reads logs onwards, in batches, through two buffers: one is filled while the other is being written out. */
export class LogReader {
  #buffers: [Buffer, Buffer]

  constructor(private readonly maxLine: number) {
    // UTF-16 takes two bytes to a character.
    const size = WINDOW_BYTES + 2 * maxLine + BATCH_BYTES
    this.#buffers = [Buffer.allocUnsafeSlow(size), Buffer.allocUnsafeSlow(size)]
  }

  async read({ log, content, router, mayLand, onBatch }: Reading): Promise<Outcome> {
    const { maxLine } = this
    let window = await windowAt(content, log)
    let size = WINDOW_BYTES + BATCH_BYTES
    for (;;) {
      const buffer = this.#buffers[0].subarray(0, size)
      const behind = Math.min(WINDOW_BYTES, log.offset - log.start)
      const count = await content.read(buffer, log.offset - behind)
      if (count < behind || crc32(buffer.subarray(0, behind)) !== window) return { kind: 'changed' }

      const isLast = count < buffer.length
      const fresh = isLast ? withoutTrailingHole(buffer.subarray(behind, count), log.encoding) : buffer.subarray(behind)
      const handler = log.logId < 0 ? naming(log, router) : router
      let used = frame(log, fresh, handler, { maxLine })
      extend(log, fresh.subarray(0, used))
      if (isLast && used < fresh.length) {
        const rest = fresh.subarray(used)
        const end = behind + used
        if (mayLand(rest, buffer.subarray(Math.max(0, end - WINDOW_BYTES), end))) {
          extend(log, rest.subarray(0, frame(log, rest, handler, { maxLine, toEnd: true })))
          used = fresh.length
        }
      }
      // Where a batch holds no line end, the next is as large as the longest line.
      size = used === 0 ? this.#buffers[0].length : WINDOW_BYTES + BATCH_BYTES

      let goOn = true
      if (used > 0) {
        router.flush()
        window = crc32(buffer.subarray(Math.max(0, behind + used - WINDOW_BYTES), behind + used))
        this.#buffers.reverse()
        goOn = await onBatch({ window, bytes: used })
      }
      if (isLast) return { kind: 'end', window, held: Buffer.from(fresh.subarray(used)) }
      if (!goOn) return { kind: 'stopped' }
    }
  }
}

/** Gives a new log its id, from its first line. */
const naming = (log: Log, router: LineHandler): LineHandler => ({
  line(bytes, start, end) {
    if (log.logId < 0) log.logId = logIdOf(bytes.subarray(start, textEnd(bytes, start, end)))
    router.line(bytes, start, end)
  },
  overlong(piece, from, at) {
    if (log.logId < 0) log.logId = logIdOf(piece.subarray(0, OVERLONG_ID_BYTES))
    router.overlong(piece, from, at)
  },
})
