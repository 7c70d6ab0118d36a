import { closeSync, openSync } from 'node:fs'
import path from 'node:path'
import { lockHolder } from '../common/lock.js'
import { collectorsFolder, configuredGroups, type FileGroup } from '../config/agent.js'
import { rawFolder } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { lockFolderOf } from './positions/folder.js'
import { readJournal } from './positions/journal.js'
import { buildTotals, type Cursor, type LineTotals, Positions } from './positions/positions.js'
import { type SpoolStatus, spoolStatus } from './ship/backlog.js'
import { endsOf } from './tail/content.js'
import { findMissingFiles } from './tail/lost.js'
import { entriesOf } from './tail/patterns.js'
import { orNothing, type Sighting, type Source, sourcesOf, survey } from './tail/survey.js'

interface FileStatus {
  readonly path: string
  readonly group: string
  readonly size: number
  /** Bytes of the file that have not landed. For a file not yet looked at this is its size, even if it is a copy. */
  readonly behind: number
  /** Its last line has no end yet, and is held back. */
  readonly held: boolean
}

export interface AgentStatus {
  /** `main`, or `flume-…` for an agent run from a Flume file. */
  readonly name: string
  readonly running: { readonly pid: number; readonly host: string } | undefined
  /** The folder or URL that its last run sent lines to. */
  readonly target: string
  /** Over its whole life, as of its last commit. */
  readonly totals: LineTotals
  /** Files with committed lines that are not published yet. `totals.landed` includes those lines. */
  readonly openFiles: number
  readonly files: readonly FileStatus[]
  /** What waits to be delivered, if it has ever shipped. */
  readonly spool: SpoolStatus | undefined
}

/** The collectors of a data folder, summed up and one by one. */
export interface CollectorStatus extends Pick<AgentStatus, 'totals' | 'openFiles' | 'files'> {
  readonly running: boolean
  readonly behind: number
  readonly held: number
  readonly collectors: readonly AgentStatus[]
}

/** How far behind the logs collecting is. It takes no lock and writes nothing. */
export async function collectorStatus(config: Config): Promise<CollectorStatus> {
  const names = new Set(entriesOf(collectorsFolder(config.dir)).map(({ name }) => name))
  if (configuredGroups(config).length > 0) names.add('main')
  const collectors = await Promise.all([...names].sort().map((name) => agentStatus(config, name)))
  const files = collectors.flatMap((collector) => collector.files)
  return {
    running: collectors.some(({ running }) => running),
    behind: sum(files, ({ behind }) => behind),
    held: files.filter(({ held }) => held).length,
    totals: buildTotals((key) => sum(collectors, ({ totals }) => totals[key])),
    openFiles: sum(collectors, ({ openFiles }) => openFiles),
    files,
    collectors,
  }
}

async function agentStatus(config: Config, name: string): Promise<AgentStatus> {
  const state = path.join(collectorsFolder(config.dir), name)
  const positions = new Positions(await readJournal(state))
  const { totals, groups, target } = positions.collector
  const holder = await lockHolder(lockFolderOf(state))
  // Beside the last run's logs, any file that an earlier run was given may have grown.
  const earlier = [...positions.cursors.all.values()].filter(({ origin }) => path.isAbsolute(origin))
  const allGroups: FileGroup[] = [
    ...(name === 'main' ? configuredGroups(config) : []),
    ...groups,
    ...earlier.map(({ group, origin }) => ({ name: group, patterns: [{ path: origin }], headers: {} })),
  ]
  const sources = await sourcesOf(allGroups, { dir: config.dir, sink: target || rawFolder(config.dir), state })
  const fileSources = sources.filter(({ base }) => path.isAbsolute(base))
  return {
    name,
    running: holder && { pid: holder.pid, host: holder.host },
    target,
    totals,
    openFiles: [...positions.outputs.all.values()].filter(({ rolled }) => !rolled).length,
    files: fileStatuses(fileSources, positions),
    spool: await spoolStatus(state),
  }
}

/** Each file that the sources match, or matched before it was renamed, against the positions. */
export function fileStatuses(sources: readonly Source[], positions: Positions): FileStatus[] {
  const { files } = survey(sources)
  for (const [id, cursor, renamed] of findMissingFiles(sources, positions, files)) {
    if (renamed && renamed.stats.size >= cursor.size) files.set(id, renamed)
  }
  return [...files.values()]
    .map((file) => statusOf(file, positions.cursors.get(file.id)))
    .sort((a, b) => (a.path < b.path ? -1 : 1))
}

function statusOf(file: Sighting, cursor: Cursor | undefined): FileStatus {
  const { size } = file.stats
  const isSame = cursor !== undefined && cursor.size <= size && (cursor.mtimeMs === 0 || hasEnds(file, cursor))
  const read = isSame ? cursor.size - Buffer.byteLength(cursor.held ?? '', 'base64') : 0
  return { path: file.path, group: file.group.name, size, behind: size - read, held: isSame && Boolean(cursor.held) }
}

/** A file that was truncated and has grown again is behind by all its bytes. */
function hasEnds({ path: file }: Sighting, { size, ends }: Cursor): boolean {
  const fd = orNothing(() => openSync(file, 'r'))
  if (fd === undefined) return true
  try {
    return orNothing(() => endsOf(fd, file, size)) === ends
  } finally {
    closeSync(fd)
  }
}

const sum = <Item>(items: readonly Item[], amountOf: (item: Item) => number) =>
  items.reduce((total, item) => total + amountOf(item), 0)
