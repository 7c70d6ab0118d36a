// The logs that a data folder has read, from its ledgers and its collectors' positions.
import { hash } from 'node:crypto'
import { groupBy, sortBy, sumBy } from '../common/collections.js'
import { isoDay } from '../common/time.js'
import type { Config } from '../config/load.js'
import { isRawName, parseRawName, rawSourceOf } from '../ingest/raw-name.js'
import { type CollectorState, readCollectors } from '../ingest/remove/collectors.js'
import { UNKNOWN_DAY } from '../warehouse/schema/tables.js'
import { readManifest } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { finishKilledCommit } from '../warehouse/storage/snapshot.js'
import type { Store } from '../warehouse/storage/store.js'
import { countLines } from './count-lines.js'
import { addCounts, NO_LINES, sumOf, totalLines } from './parse/log-lines.js'
import { daysIn, readLedger } from './plan/ledger.js'
import { listRawFiles, RAW } from './plan/raw-listing.js'
import { filesOf, type RawFolder } from './plan/select-files.js'
import { type EtlState, readEtlState } from './plan/state.js'
import type { CountedFile } from './remove/spans.js'

/** One log, as `millrace logs` lists it. */
export interface LogSummary {
  readonly id: string
  readonly name: string
  /** The first and last days of the lines that the ETL has read. */
  readonly firstDay: string | null
  readonly lastDay: string | null
  /** The lines that are stored under it, with the rejected and the unread ones. */
  readonly lines: number
  readonly rejected: number
  /** Lines that the next `etl` will read. */
  readonly unread: number
  /** Lines that other logs had stored. */
  readonly passedOver: number
  readonly removed: number
}

export interface StoredLog {
  readonly summary: LogSummary
  readonly stream: string
  readonly source: string
  /** Its raw files, with those that are gone. */
  readonly files: readonly CountedFile[]
}

/** Every folder of raw files that there is or was, with its ledger. */
export async function openRawFolders(store: Store, state: EtlState | undefined): Promise<RawFolder[]> {
  const listings = await listRawFiles(store, [RAW, ...(state?.roots ?? [])])
  const folders: RawFolder[] = []
  for (const path of [...new Set([...Object.keys(state?.folders ?? {}), ...listings.keys()])].sort()) {
    folders.push({
      path,
      listing: listings.get(path) ?? new Map(),
      ledger: await readLedger(store, state?.folders[path]),
    })
  }
  return folders
}

/** The files in a folder's ledger that its listing does not offer for parsing: gone, or with no line left. */
export function absentFiles(folder: RawFolder): CountedFile[] {
  const present = new Set(filesOf(folder).map(({ name }) => name))
  return [...folder.ledger].flatMap(([name, entry]) => {
    const place = { folder, name, path: `${folder.path}/${name}`, previous: undefined, next: undefined }
    return present.has(name)
      ? []
      : { ...parseRawName(name), ...place, entry, lines: totalLines(entry), removed: entry.removed ?? 0 }
  })
}

export async function findLogs(store: Store, folders: readonly RawFolder[], collectors: readonly CollectorState[]) {
  const files = folders.flatMap(absentFiles)
  for (const file of folders.flatMap(filesOf)) {
    const { entry } = file
    const { lines, marks } = entry
      ? { lines: totalLines(entry), marks: entry.removed ?? 0 }
      : await countLines(store, file.path)
    files.push({ ...file, lines, removed: marks })
  }
  const known = new Map(collectors.flatMap(({ positions }) => [...positions.logs]))
  // A file that no collector named is a log of its own, whatever files elsewhere have its name.
  const idOf = ({ name, stream, folder }: CountedFile) =>
    isRawName(name) ? stream : hash('sha256', `${folder.path}/${name}`).slice(0, 8)
  const streams = groupBy(files, idOf)
  for (const [stream, { repeats }] of known) if (repeats && !streams.has(stream)) streams.set(stream, [])

  return [...streams].flatMap(([id, all]): StoredLog[] => {
    const log = known.get(id)
    const [first] = sortBy(all, ({ firstLine, folder }) => `${String(firstLine).padStart(16, '0')} ${folder.path}`)
    const bySource = groupBy(all, ({ source }) => source)
    const own =
      log && (!first || bySource.has(rawSourceOf(log.source))) ? rawSourceOf(log.source) : (first?.source ?? '')
    if (!first) bySource.set(own, [])
    // Another file or a pipe may go on from a known log, and its lines are listed apart.
    return [...bySource].map(([source, files]) => {
      const name = log && rawSourceOf(log.source) === source ? log.source : source
      const names = { id: source === own ? id : `${id}:${source}`, name }
      const summary = { ...names, ...countsOf(files), passedOver: source === own ? (log?.repeats ?? 0) : 0 }
      return { summary, stream: first?.stream ?? id, source, files }
    })
  })
}

function countsOf(files: readonly CountedFile[]) {
  const total = files.map(({ entry }) => entry ?? NO_LINES).reduce(addCounts, NO_LINES)
  const days = daysIn(total)
    .filter((day) => day !== UNKNOWN_DAY)
    .sort()
    .map(isoDay)
  const removed = sumBy(files, (file) => file.removed)
  return {
    firstDay: days[0] ?? null,
    lastDay: days.at(-1) ?? null,
    lines: sumBy(files, ({ lines }) => lines) - removed,
    rejected: sumOf(total.rejected),
    unread: sumBy(files, (file) => (file.entry ? 0 : file.lines - file.removed)),
    removed,
  }
}

export const isRemovedLog = ({ lines, removed }: LogSummary): boolean => lines === 0 && removed > 0

/** Lists the logs, oldest first, without those that were removed. It reads no table and takes no lock. */
export async function listLogs(config: Config): Promise<{ logs: LogSummary[]; removedLines: number }> {
  const store = await openStore(config)
  await finishKilledCommit(store)
  for (;;) {
    const manifest = await readManifest(store)
    try {
      const folders = await openRawFolders(store, readEtlState(manifest))
      const all = (await findLogs(store, folders, await readCollectors(config.dir))).map(({ summary }) => summary)
      const logs = sortBy(all, ({ firstDay, lastDay, name, id }) => `${firstDay ?? '~'} ${lastDay} ${name} ${id}`)
      return { logs: logs.filter((log) => !isRemovedLog(log)), removedLines: sumBy(all, ({ removed }) => removed) }
    } catch (error) {
      // A commit may have removed a ledger or a raw file meanwhile.
      if ((await readManifest(store)).commit === manifest.commit) throw error
    }
  }
}
