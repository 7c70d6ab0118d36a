import { closeSync, openSync } from 'node:fs'
import path from 'node:path'
import { sortBy, sumBy } from '../common/collections.js'
import { lockHolder } from '../common/lock.js'
import { collectorsFolder, configuredGroups, type FileGroup } from '../config/agent.js'
import { rawFolder } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import type { Cursor } from './positions/cursor.js'
import { readJournal } from './positions/journal.js'
import { lockFolder } from './positions/lock.js'
import { buildTotals, type LineTotals, Positions } from './positions/positions.js'
import { type SpoolStatus, spoolStatus } from './ship/backlog.js'
import { endsChecksum } from './tail/content.js'
import { findMissingFiles } from './tail/lost-files.js'
import { listEntries } from './tail/patterns.js'
import { createSources, type FileStat, ignoreErrors, type LogSource, scanFiles } from './tail/scan.js'

interface LogFileStatus {
  readonly path: string
  readonly group: string
  readonly size: number
  /** Bytes that have not landed. For a file not read yet this is its size, even if it is a copy. */
  readonly behind: number
  /** Whether an unterminated last line is being held. */
  readonly held: boolean
}

export interface AgentStatus {
  /** `main`, or `flume-…` for an agent run from a Flume file. */
  readonly name: string
  readonly running: { readonly pid: number; readonly host: string } | undefined
  /** The output folder or URL of the last run. */
  readonly target: string
  /** Lifetime totals, as of the last commit. */
  readonly totals: LineTotals
  /** The number of unpublished files with committed lines. `totals.landed` includes those lines. */
  readonly openFiles: number
  readonly files: readonly LogFileStatus[]
  /** Undefined if the collector has never shipped. */
  readonly spool: SpoolStatus | undefined
}

export type CollectorStatus = Awaited<ReturnType<typeof collectorStatus>>

/** Reports how far the collectors lag behind their logs. Takes no lock and writes nothing. */
export async function collectorStatus(config: Config) {
  const names = new Set(listEntries(collectorsFolder(config.dir)).map(({ name }) => name))
  if (configuredGroups(config).length > 0) names.add('main')
  const collectors = await Promise.all([...names].sort().map((name) => agentStatus(config, name)))
  const files = collectors.flatMap((collector) => collector.files)
  return {
    running: collectors.some(({ running }) => running),
    behind: sumBy(files, ({ behind }) => behind),
    held: files.filter(({ held }) => held).length,
    totals: buildTotals((key) => sumBy(collectors, ({ totals }) => totals[key])),
    openFiles: sumBy(collectors, ({ openFiles }) => openFiles),
    files,
    collectors,
  }
}

async function agentStatus(config: Config, name: string): Promise<AgentStatus> {
  const state = path.join(collectorsFolder(config.dir), name)
  const positions = new Positions(await readJournal(state))
  const { totals, groups, target } = positions.collector
  const holder = await lockHolder(lockFolder(state))
  // Include the files of earlier runs, which may have grown too.
  const earlier = [...positions.cursors.values()].filter(({ origin }) => path.isAbsolute(origin))
  const allGroups: FileGroup[] = [
    ...(name === 'main' ? configuredGroups(config) : []),
    ...groups,
    ...earlier.map(({ group, origin }) => ({ name: group, patterns: [{ path: origin }], headers: {} })),
  ]
  const sources = await createSources(allGroups, { dir: config.dir, sink: target || rawFolder(config.dir), state })
  const fileSources = sources.filter(({ base }) => path.isAbsolute(base))
  return {
    name,
    running: holder && { pid: holder.pid, host: holder.host },
    target,
    totals,
    openFiles: [...positions.outputs.values()].filter(({ rolled }) => !rolled).length,
    files: fileStatuses(fileSources, positions),
    spool: await spoolStatus(state),
  }
}

/** Compares the positions with each file that the sources match, or matched before a rename. */
export function fileStatuses(sources: readonly LogSource[], positions: Positions): LogFileStatus[] {
  const { files } = scanFiles(sources)
  for (const [id, cursor, renamed] of findMissingFiles(sources, positions, files)) {
    if (renamed && renamed.stats.size >= cursor.size) files.set(id, renamed)
  }
  return sortBy(files.values(), (file) => file.path).map((file) => fileStatus(file, positions.cursors.get(file.id)))
}

function fileStatus(file: FileStat, cursor: Cursor | undefined): LogFileStatus {
  const { size } = file.stats
  const isSame = cursor !== undefined && cursor.size <= size && (cursor.mtimeMs === 0 || hasSameEnds(file, cursor))
  const read = isSame ? cursor.size - Buffer.byteLength(cursor.held ?? '', 'base64') : 0
  return { path: file.path, group: file.group.name, size, behind: size - read, held: isSame && Boolean(cursor.held) }
}

/** Detects a file that was truncated and has grown again, which counts as wholly unread. */
function hasSameEnds({ path: file }: FileStat, { size, ends }: Cursor): boolean {
  const fd = ignoreErrors(() => openSync(file, 'r'))
  if (fd === undefined) return true
  const checksum = ignoreErrors(() => endsChecksum(fd, file, size))
  closeSync(fd)
  return checksum === ends
}
