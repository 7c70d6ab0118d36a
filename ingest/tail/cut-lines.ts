import { NEWLINE, RETURN } from '../../format/bytes.js'
import { formatNameOf, isCutOff, type Parser } from '../../format/parser.js'
import type { Log } from '../positions/positions.js'
import { bytesAt, type FileContent, WINDOW_BYTES } from './content.js'
import type { LineHandler } from './framing.js'

export interface LineRules {
  readonly maxLine: number
  readonly parser: Parser
}

/**
 * The part of a line that landed before `offset`, if the ETL rejects it, so that the whole line has still to land. It is
 * empty at the start of a line, and for a part that counts as a request.
 */
export async function rejectedPart(log: Log, content: FileContent, offset: number, { maxLine, parser }: LineRules) {
  const from = Math.max(log.start, offset - maxLine - WINDOW_BYTES)
  const bytes = await bytesAt(content, from, offset - from)
  const start = Math.max(bytes.lastIndexOf(NEWLINE), bytes.lastIndexOf(0)) + 1
  const part = bytes.subarray(start)
  const parsed = parser.parse(part)
  const previous = bytes.subarray(bytes.lastIndexOf(NEWLINE, Math.max(0, start - 2)) + 1, Math.max(0, start - 1))
  const counts = parsed.kind === 'read' && !isCutOff(parsed.format, formatNameOf(parser.parse(previous)), '')
  return counts || part.length > maxLine ? part.subarray(0, 0) : part
}

/** Wraps a handler so that, if the log's last line landed cut and now goes on, it is given the whole line. */
export async function completingCutLine(
  log: Log,
  content: FileContent,
  handler: LineHandler,
  rules: LineRules,
): Promise<LineHandler> {
  if (log.encoding !== 'bytes') return handler
  let part: Buffer | undefined = await rejectedPart(log, content, log.offset, rules)
  const [next = NEWLINE] = await bytesAt(content, log.offset, 1)
  if (part.length === 0 || [NEWLINE, RETURN, 0].includes(next)) return handler
  return {
    plainLines: handler.plainLines?.bind(handler),
    line(bytes, start, end) {
      if (!part) return handler.line(bytes, start, end)
      const whole = Buffer.concat([part, bytes.subarray(start, end)])
      part = undefined
      handler.line(whole, 0, whole.length)
    },
    overlong(chunk, from, at) {
      part = undefined
      handler.overlong(chunk, from, at)
    },
  }
}
