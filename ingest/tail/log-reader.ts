import { crc32 } from 'node:zlib'
import type { Parser } from '../../format/parser.js'
import type { Log } from '../positions/positions.js'
import { logIdOf } from '../raw-name.js'
import type { ReadAhead, Router } from '../sink/router.js'
import { type FileContent, WINDOW_BYTES, windowChecksum } from './content.js'
import { completingCutLine } from './cut-lines.js'
import type { TextLayout } from './encoding.js'
import { emptyFingerprint, extendFingerprint } from './fingerprint.js'
import { frame, type LineHandler, OVERLONG_ID_BYTES, textEnd, withoutTrailingHole } from './framing.js'
import { logNameOf } from './log-names.js'

interface LogRead {
  readonly log: Log
  /** Must equal the log up to `log.offset`. */
  readonly content: FileContent
  readonly router: Router
  /** Decides whether to land an unterminated last line, given the bytes just before it. */
  mayLand(line: Buffer, before: Buffer): boolean
  /** Called after each batch. Must flush the sink's writer. Returns whether to keep reading. */
  onBatch(batch: { window: number; bytes: number }): Promise<boolean>
}

const BATCH_BYTES = 2 << 20

export const newLog = (layout: TextLayout, names: { stream: string; group: string; file: string }): Log => ({
  ...emptyFingerprint(layout.start),
  encoding: layout.encoding,
  stream: names.stream,
  group: names.group,
  source: logNameOf(names.file),
  logId: -1,
  lines: {},
  readAt: 0,
})

/** Reads a log from its offset in batches, with double buffering: one buffer fills while the other is written. */
export class LogReader {
  #buffers: [Buffer, Buffer]
  #ahead: LogReader | undefined

  constructor(
    private readonly maxLine: number,
    private readonly parser: Parser,
  ) {
    // UTF-16 takes two bytes per character.
    const size = WINDOW_BYTES + 2 * maxLine + BATCH_BYTES
    this.#buffers = [Buffer.allocUnsafeSlow(size), Buffer.allocUnsafeSlow(size)]
  }

  /** Returns `undefined` if it stops before the end: when told to, or because the file was truncated or rewritten. */
  async read({ log, content, router, mayLand, onBatch }: LogRead) {
    const { maxLine, parser } = this
    const named = log.logId < 0 ? assigningLogId(log, router) : router
    const handler = log.unterminated ? await completingCutLine(log, content, named, { maxLine, parser }) : named
    let window = await windowChecksum(content, log)
    let size = WINDOW_BYTES + BATCH_BYTES
    for (;;) {
      const buffer = this.#buffers[0].subarray(0, size)
      const overlap = Math.min(WINDOW_BYTES, log.offset - log.start)
      const count = await content.read(buffer, log.offset - overlap)
      if (count < overlap || crc32(buffer.subarray(0, overlap)) !== window) return undefined

      const isLast = count < buffer.length
      const fresh = isLast
        ? withoutTrailingHole(buffer.subarray(overlap, count), log.encoding)
        : buffer.subarray(overlap)
      let used = frame(log, fresh, handler, { maxLine })
      extendFingerprint(log, fresh.subarray(0, used))
      if (isLast && used < fresh.length) {
        const rest = fresh.subarray(used)
        const end = overlap + used
        if (mayLand(rest, buffer.subarray(Math.max(0, end - WINDOW_BYTES), end))) {
          extendFingerprint(log, rest.subarray(0, frame(log, rest, handler, { maxLine, toEnd: true })))
          used = fresh.length
        }
      }
      // After a batch without a line end, read enough for the longest allowed line.
      size = used === 0 ? this.#buffers[0].length : WINDOW_BYTES + BATCH_BYTES

      let keepReading = true
      if (used > 0) {
        await router.flush(isLast ? undefined : this.#readAhead(log, content))
        window = crc32(buffer.subarray(Math.max(0, overlap + used - WINDOW_BYTES), overlap + used))
        this.#buffers.reverse()
        keepReading = await onBatch({ window, bytes: used })
      }
      if (isLast) return { window, held: Buffer.from(fresh.subarray(used)) }
      if (!keepReading) return undefined
    }
  }

  #readAhead(log: Log, content: FileContent): ReadAhead {
    return async (handler, onBatch) => {
      this.#ahead ??= new LogReader(this.maxLine, this.parser)
      const router = routerTo(handler, () => {})
      let wantsMore = true
      const result = await this.#ahead.read({
        ...{ log: { ...log }, content, router, mayLand: () => false },
        async onBatch() {
          wantsMore = await onBatch()
          return wantsMore
        },
      })
      return result !== undefined && wantsMore
    }
  }
}

/** Makes a router of a handler that does not land its lines. */
export const routerTo = (handler: LineHandler, flush: Router['flush']): Router => ({
  line: handler.line.bind(handler),
  plainLines: handler.plainLines?.bind(handler),
  overlong: handler.overlong.bind(handler),
  flush,
})

/** Wraps a handler to set a new log's id from its first line. */
const assigningLogId = (log: Log, router: LineHandler): LineHandler => ({
  plainLines: router.plainLines?.bind(router),
  line(bytes, start, end) {
    if (log.logId < 0) log.logId = logIdOf(bytes.subarray(start, textEnd(bytes, start, end)))
    router.line(bytes, start, end)
  },
  overlong(chunk, from, at) {
    if (log.logId < 0) log.logId = logIdOf(chunk.subarray(0, OVERLONG_ID_BYTES))
    router.overlong(chunk, from, at)
  },
})
