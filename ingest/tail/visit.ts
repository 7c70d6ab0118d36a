import { fstatSync, realpathSync } from 'node:fs'
import type { FileGroup } from '../../config/agent.js'
import { isCompleteRecord, linesIn } from '../../format/detect.js'
import type { Parser } from '../../format/parser.js'
import type { Cursor, Log, Positions } from '../positions/positions.js'
import type { Router } from '../sink/router.js'
import { bytesAt, type Content, contentOf, endsOf, keptContent, Unreadable } from './content.js'
import { identify, isStillAt, type Match } from './identify.js'
import { layoutOf, normalised, requireText } from './layout.js'
import { type LogReader, newLog } from './log-reader.js'
import { lose } from './lost.js'
import { ABANDONED_MS, SETTLED_MS, versionOf } from './stillness.js'
import { orNothing, type Sighting } from './survey.js'

/** What a visit to any file needs. */
export interface Visiting {
  readonly positions: Positions
  readonly reader: LogReader
  readonly parser: Parser
  routerFor(log: Log, group: FileGroup): Router
  holdersOf(log: Log): Iterable<Content>
  /** Called after each batch, with the positions up to date. Says whether to go on. */
  afterBatch(bytes: number, filePosition: number): Promise<boolean>
}

interface Visit {
  readonly file: Sighting
  readonly fd: number
  /** Infinite for a file that can never grow. */
  readonly stillFor: number
  /** This process has seen the file before, and has been watching it since. */
  readonly isFamiliar: boolean
  /** An unterminated last line may land, if its time has come. */
  readonly mayEnd: boolean
}

/**
 * `again`: there is more to read. `holding`: it has an unterminated last line, not yet judged.
 * `settling`: that line will land if the file stays still for a second. `unfinished`: it is an archive that ends too soon.
 */
export type Verdict = 'done' | 'again' | 'holding' | 'settling' | 'unfinished'

/** Up to this size a file is checked in full when the collector starts, and above it only at both ends. */
const FULL_CHECK_BYTES = 4 << 20
/** A file's established format is that of this many lines before its last. */
const SAMPLE_LINES = 50

/** Works out which log a file holds, and lands what is new in it. */
export async function visit(context: Visiting, call: Visit): Promise<Verdict> {
  const { positions } = context
  const { file, fd } = call
  const { size, mtimeMs } = file.stats
  const before = positions.cursors.get(file.id)
  const path = orNothing(() => realpathSync.native(file.path)) ?? file.path
  const seen = { path, origin: file.origin, group: file.group.name, size, mtimeMs, ends: endsOf(fd, file.path, size) }
  if (before && !before.held && before.size === size && before.mtimeMs === mtimeMs && before.ends === seen.ends) {
    const hasMoved = before.path !== path || before.origin !== seen.origin || before.group !== seen.group
    if (hasMoved) positions.cursors.set(file.id, { ...before, ...seen })
    return 'done'
  }

  const content = contentOf(fd, file.path)
  try {
    const known = positions.logs.get(before?.stream)
    const mayResume = before && known && (call.isFamiliar || known.offset > FULL_CHECK_BYTES)
    const resumed = mayResume && (await isStillAt(content, before, known))
    const match = resumed ? { log: known, offset: known.offset } : await recognise(context, content, file, known)
    if (before && !resumed && (await hasLost(content, before, match))) lose(positions, file.id, before)
    if (!match && file.isGuess) {
      positions.cursors.delete(file.id)
      return 'done'
    }
    // Until the file has been read to its end, its cursor must not pass for that of an unchanged file.
    const unfinished = { ...(resumed && before), ...seen, mtimeMs: 0, size: resumed ? before.size : 0 }
    const stream = positions.logs.get(match?.log.stream)?.stream
    positions.cursors.set(file.id, { ...unfinished, stream, offset: match?.offset ?? 0 })

    const isReadable = match && match.offset === match.log.offset
    const verdict = isReadable ? await readOn(context, call, content, match.log) : 'done'
    if (content.flaw === 'damaged') {
      throw new Unreadable(
        `${file.path} is a damaged gzip file, read only up to the damage; replace it or move it away`,
      )
    }
    if (content.flaw) return 'unfinished'
    if (verdict !== 'again') change(positions, file.id, seen)
    return verdict
  } finally {
    content.close?.()
  }
}

/** Whether a file no longer holds all that its cursor saw in it. */
async function hasLost(content: Content, before: Cursor, match: Match | undefined): Promise<boolean> {
  if (before.stream && (match?.log.stream !== before.stream || match.offset < before.offset)) return true
  const held = Buffer.from(before.held ?? '', 'base64')
  return held.length > 0 && !held.equals(await bytesAt(content, before.offset, held.length))
}

/** Lands the line that was held for a file that is gone, unless the log has got it some other way. */
export async function landHeld(context: Visiting, lost: Cursor, group: FileGroup): Promise<void> {
  const content = keptContent(Buffer.from(lost.held ?? '', 'base64'), lost.offset)
  const known = context.positions.logs.get(lost.stream)
  const match = known ? { log: known, offset: lost.offset } : await recognise(context, content, { ...lost, group })
  if (!match || match.offset !== match.log.offset) return
  const { log } = match
  await context.reader.read({
    log,
    content,
    router: context.routerFor(log, group),
    mayLand: () => true,
    onBatch: ({ bytes }) => {
      context.positions.logs.set(log.stream, log)
      return context.afterBatch(bytes, 0)
    },
  })
}

/** The log that some content is, which is a new one if it is no known one. It has none while it is empty. */
export async function recognise(
  { positions, parser, holdersOf }: Pick<Visiting, 'positions' | 'parser' | 'holdersOf'>,
  content: Content,
  file: Pick<Sighting, 'path' | 'group' | 'isGuess'>,
  former?: Log,
): Promise<Match | undefined> {
  const layout = await layoutOf(content)
  if (!layout) return undefined
  const isRelated = (log: Log) => log.group === file.group.name || log === former
  const match = await identify(content, layout, { logs: positions.logs.all.values(), isRelated, holdersOf })
  if (match || file.isGuess) return match
  const hasTime = (line: Buffer) => !Number.isNaN(parser.instantOf(line, 0, line.length))
  await requireText(content, layout, { file: file.path, hasTime })
  const log = newLog(layout, { stream: positions.newStream(), group: file.group.name, file: file.path })
  return { log, offset: log.offset }
}

async function readOn(context: Visiting, call: Visit, content: Content, log: Log): Promise<Verdict> {
  const { file, fd, stillFor, mayEnd } = call
  const { positions, parser } = context
  let isSettling = false
  function mayLand(line: Buffer, before: Buffer): boolean {
    if (!mayEnd) return false
    if (content.compressed) return !content.flaw
    if (versionOf(fstatSync(fd)) !== versionOf(file.stats)) return false
    if (stillFor >= ABANDONED_MS) return true
    const sample = linesIn(normalised(before, log.encoding), Infinity).slice(-SAMPLE_LINES)
    const isComplete = !log.unterminated && isCompleteRecord(parser, normalised(line, log.encoding), sample)
    isSettling = isComplete && stillFor < SETTLED_MS
    return isComplete && !isSettling
  }
  async function onBatch({ window, bytes }: { window: number; bytes: number }): Promise<boolean> {
    positions.logs.set(log.stream, Object.assign(log, { group: file.group.name, readAt: Date.now() }))
    const size = content.compressed ? content.filePosition : log.offset
    change(positions, file.id, { stream: log.stream, offset: log.offset, window, size, held: undefined })
    // A file that grows as fast as it is read must leave the others their turn.
    return (await context.afterBatch(bytes, size)) && (content.compressed || log.offset < file.stats.size)
  }
  const router = context.routerFor(log, file.group)
  const outcome = await context.reader.read({ log, content, router, mayLand, onBatch })
  if (outcome.kind !== 'end') return 'again'
  const held = outcome.held.length > 0 && !content.flaw ? outcome.held.toString('base64') : undefined
  change(positions, file.id, { window: outcome.window, held })
  return isSettling ? 'settling' : held && !mayEnd ? 'holding' : 'done'
}

function change(positions: Positions, id: string, changes: Partial<Cursor>): void {
  const cursor = positions.cursors.get(id)
  if (cursor) positions.cursors.set(id, { ...cursor, ...changes })
}
