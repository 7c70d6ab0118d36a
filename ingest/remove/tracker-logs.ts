// Takes lines out of the tracker's logs. The collector knows a log by its content, so it is told of the new content.
import { link, rename, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { codeOf } from '../../common/errors.js'
import { listFolder, publishFile, syncPath } from '../../common/files.js'
import { DAY_MS } from '../../common/time.js'
import { NEWLINE } from '../../format/bytes.js'
import { copyLines, forEachLine } from '../file-lines.js'
import type { Log } from '../positions/positions.js'
import { emptyFingerprint, extendFingerprint } from '../tail/fingerprint.js'
import type { CollectorState, StoppedCollector } from './collectors.js'

/** Which lines to take out: those that match, and all that was read of some logs. */
export interface TrackerSelection {
  isRemoved(line: Buffer): boolean
  readonly streams: readonly string[]
}

const HIT_LOG = /^hits-.*\.log(?:\.gz)?$/
/** `serve` opens the log for each write, so a write that began before a rename ends within this time. */
const WRITE_MS = 250

export async function trackerLogs(dir: string): Promise<string[]> {
  const names = (await listFolder(path.join(dir, 'tracker'))).filter((name) => HIT_LOG.test(name))
  return names.sort().map((name) => path.join(dir, 'tracker', name))
}

/** Finds, for each collector, the longest log that a file begins with. */
export async function logsIn<Collector extends CollectorState>(file: string, collectors: readonly Collector[]) {
  const known = collectors.flatMap((collector) =>
    [...collector.positions.logs.values()].map((log) => ({ collector, log })),
  )
  const offsets = new Set(known.map(({ log }) => log.offset))
  const found = new Map<Collector, Log>()
  let [offset, crc] = [0, 0]
  function advance(bytes: Buffer) {
    if (bytes.length === 0) return
    ;[offset, crc] = [offset + bytes.length, crc32(bytes, crc)]
    if (!offsets.has(offset)) return
    for (const { collector, log } of known) if (log.offset === offset && log.crc === crc) found.set(collector, log)
  }
  // A last line may have landed before its newline was written.
  await forEachLine(file, (line) => {
    const text = line.at(-1) === NEWLINE ? line.length - 1 : line.length
    advance(line.subarray(0, text))
    advance(line.subarray(text))
  })
  return found
}

/** It can be repeated after a kill, and `serve` may go on writing meanwhile. */
export async function cleanTrackerLogs(
  dir: string,
  collectors: readonly StoppedCollector[],
  selection: TrackerSelection,
) {
  const folder = path.join(dir, 'tracker')
  for (const name of await listFolder(folder)) if (name.endsWith('.removing.tmp')) await rm(path.join(folder, name))
  for (const file of await trackerLogs(dir)) {
    const logs = await logsIn(file, collectors)
    let isAffected = [...logs.values()].some(({ stream }) => selection.streams.includes(stream))
    if (!isAffected) await forEachLine(file, (line) => (isAffected ||= selection.isRemoved(line)))
    if (isAffected) await whileRotated(file, (idle) => rewrite(idle, logs, selection))
  }
}

/** Runs `work` on a log that `serve` may still append to, under a name that it does not. A new hit starts a new log. */
async function whileRotated(file: string, work: (idle: string) => Promise<void>): Promise<void> {
  const day = /hits-(\d{4}-\d\d-\d\d)\.log$/.exec(file)?.[1]
  if (!day || Date.parse(day) < Date.now() - 2 * DAY_MS) return work(file)
  const rotated = file.replace(/\.log$/, `.${Date.now()}.log`)
  await rename(file, rotated)
  for (let size = -1; size !== (await stat(rotated)).size; await sleep(WRITE_MS)) size = (await stat(rotated)).size
  await work(rotated)
  try {
    await link(rotated, file)
    await rm(rotated)
  } catch (error) {
    // There has been a hit, or nothing was left, or the file system has no links. Either name is collected.
    if (!['EEXIST', 'ENOENT', 'EPERM', 'ENOTSUP'].includes(codeOf(error) ?? '')) throw error
  }
}

async function rewrite(file: string, logs: ReadonlyMap<StoppedCollector, Log>, selection: TrackerSelection) {
  const changes = [...logs].map(([collector, log]) => ({
    collector,
    before: log,
    after: { ...log, ...emptyFingerprint(0), holes: undefined },
    spare: collector.positions.newStream(),
  }))
  const removedBytes = Math.max(
    0,
    ...changes.map(({ before }) => (selection.streams.includes(before.stream) ? before.offset : 0)),
  )
  let [offset, keptLines] = [0, 0]
  function edit(line: Buffer): Buffer | undefined {
    const start = offset
    offset += line.length
    const isRemoved = start < removedBytes || selection.isRemoved(line)
    for (const { before, after } of changes.filter(({ before }) => start < before.offset)) {
      if (!isRemoved) extendFingerprint(after, line.subarray(0, before.offset - start))
      else if (offset >= before.offset) after.unterminated = undefined
    }
    if (!isRemoved) keptLines++
    return isRemoved ? undefined : line
  }

  // Until the rename is on disk the collector knows both contents, so that after a kill no line lands again.
  async function beforePublish() {
    for (const { collector, before, after, spare } of changes) {
      const { logs, cursors } = collector.positions
      if (after.offset > 0) logs.set(spare, { ...after, stream: spare })
      for (const [id, { stream }] of cursors) if (stream === before.stream) cursors.delete(id)
      await collector.save()
    }
  }
  const options = { temporary: `${file}.removing.tmp`, beforePublish }
  await publishFile(file, (temporary) => copyLines(file, temporary, edit), options)
  for (const { collector, before, after, spare } of changes) {
    const { logs } = collector.positions
    logs.delete(spare)
    if (after.offset > 0) logs.set(before.stream, after)
    await collector.save()
  }
  if (keptLines === 0) await rm(file).then(() => syncPath(path.dirname(file)))
}
