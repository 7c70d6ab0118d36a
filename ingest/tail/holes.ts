import { crc32 } from 'node:zlib'
import type { FileGroup } from '../../config/agent.js'
import { NEWLINE } from '../../format/bytes.js'
import type { Hole, Log } from '../positions/positions.js'
import { bytesAt, type FileContent } from './content.js'
import { type LineRules, rejectedPart } from './cut-lines.js'
import { emptyFingerprint } from './fingerprint.js'
import { frame } from './framing.js'
import { advance } from './identify.js'
import type { ReadContext } from './read-context.js'

/** A larger hole is not read by itself. Its file is read again as a new log, whose stored stretches are passed over. */
const MAX_FILL_BYTES = 16 << 20
const SAMPLE_BYTES = 65_536

/** The holes that now have data near either end. NFS shows NULs for what another client has not flushed yet. */
export async function findFilledHoles({ holes = [] }: Log, content: FileContent): Promise<Hole[]> {
  const filled: Hole[] = []
  for (const hole of holes) {
    const length = Math.min(SAMPLE_BYTES, hole.to - hole.from)
    const samples = [await bytesAt(content, hole.from, length), await bytesAt(content, hole.to - length, length)]
    if (samples.some((sample) => !sample.equals(Buffer.alloc(sample.length)))) filled.push(hole)
  }
  return filled
}

/**
 * Lands the lines in filled holes, and brings the log's fingerprint up to date. Returns `false`, having done nothing,
 * if the content differs from the log anywhere else.
 */
export async function fillHoles(
  context: ReadContext,
  log: Log,
  content: FileContent,
  filled: readonly Hole[],
  group: FileGroup,
) {
  const rules = { maxLine: context.config.collect.maxLineSize, parser: context.parser }
  // Where nothing after a hole has landed, reading simply goes back to it.
  const last = filled.find(({ to }) => to === log.offset)
  const inner = filled.filter((hole) => hole !== last)
  if (log.encoding !== 'bytes' || inner.some(({ from, to }) => to - from > MAX_FILL_BYTES)) return false
  const fingerprint = emptyFingerprint(log.start)
  if (
    !(await isSameElsewhere(log, content, filled)) ||
    !(await advance(fingerprint, content, last?.from ?? log.offset))
  )
    return false

  const ranges: { offset: number; bytes: Buffer }[] = []
  let done = log.start
  for (const hole of inner) {
    const from = Math.max(done, hole.from - (await rejectedPart(log, content, hole.from, rules)).length)
    done = Math.max(from, Math.min(fingerprint.offset, await endOfFill(content, hole, rules)))
    ranges.push({ offset: from, bytes: await bytesAt(content, from, done - from) })
  }
  const isInLine = async (offset: number) =>
    offset > log.start && (await bytesAt(content, offset - 1, 1))[0] !== NEWLINE
  const unterminated = await Promise.all(ranges.map(({ offset }) => isInLine(offset)))
  if (last) log.unterminated = await isInLine(last.from)

  const router = context.createRouter(log, group)
  const holes = log.holes?.filter((hole) => !filled.includes(hole)) ?? []
  for (const [index, { offset, bytes }] of ranges.entries()) {
    const range = { ...log, offset, holes: [], unterminated: unterminated[index], asideFrom: undefined }
    frame(range, bytes, router, { maxLine: rules.maxLine, toEnd: true })
    holes.push(...range.holes)
    context.positions.collector.totals.bytes += bytes.length
  }
  await router.flush()
  Object.assign(log, fingerprint, { holes: holes.sort((a, b) => a.from - b.from) })
  context.positions.logs.set(log.stream, log)
  return true
}

/** Where the lines of a filled hole end: past the line that it cut, unless the rest of that line counted as a request. */
async function endOfFill(content: FileContent, { from, to }: Hole, { maxLine, parser }: LineRules): Promise<number> {
  const fill = await bytesAt(content, from, to - from)
  if (fill.at(-1) === NEWLINE || fill.at(-1) === 0) return to
  const after = await bytesAt(content, to, maxLine)
  const length = after.findIndex((byte) => byte === NEWLINE || byte === 0)
  const rest = after.subarray(0, length < 0 ? after.length : length)
  return parser.parse(rest).kind === 'read' ? from + fill.lastIndexOf(NEWLINE) + 1 : to + rest.length + 1
}

async function isSameElsewhere(log: Log, content: FileContent, filled: readonly Hole[]): Promise<boolean> {
  let [offset, crc] = [log.start, 0]
  const isWhole = await advance(emptyFingerprint(log.start), content, log.offset, (bytes) => {
    const clamp = (position: number) => Math.max(0, Math.min(bytes.length, position - offset))
    for (const { from, to } of filled) bytes.fill(0, clamp(from), clamp(to))
    crc = crc32(bytes, crc)
    offset += bytes.length
  })
  return isWhole && crc === log.crc
}
