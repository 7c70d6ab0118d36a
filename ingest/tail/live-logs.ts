import path from 'node:path'
import { groupBy } from '../../common/collections.js'
import { realPathOf } from '../data-folders.js'
import type { Positions } from '../positions/positions.js'
import { statIfExists } from './patterns.js'
import { listOlderFiles } from './rotated-files.js'
import { isRotatedName, withoutNumber } from './rotated-names.js'
import { fileBirthId, firstScanOf, getRecord, setRecord } from './rotation-records.js'
import type { SearchContext } from './rotation-search.js'
import { olderFilesWarning, olderOrForeignWarning } from './rotation-warnings.js'
import { type FileStat, ignoreErrors, type LogSource } from './scan.js'

/** Gives a record to each of the files that is a live log and has none, and names its older rotated files. */
export async function registerLogs(files: readonly FileStat[], context: SearchContext, startedAt: number) {
  const { positions, onWarning } = context
  const found: { group: string; older: string[]; doubtful: string[] }[] = []
  for (const file of files) {
    const { source, stats } = file
    if (!source || getRecord(positions, file.path) || !isLive(file.path, source, positions)) continue
    const since = firstScanOf(positions, source)
    const record = { path: realPathOf(file.path), size: 0, mtimeMs: 0, since: startedAt, shapes: [], files: [] }
    if (since !== undefined) {
      setRecord(positions, file.path, { ...record, since, isUnlisted: true })
      continue
    }
    const { seen, ...unread } = await listOlderFiles({ path: file.path, source, file }, record, context)
    const { size, mtimeMs } = stats
    setRecord(positions, file.path, { ...record, file: fileBirthId(file.id, stats), size, mtimeMs, files: seen })
    found.push({ group: source.group.name, ...unread })
  }
  for (const [group, logs] of groupBy(found, ({ group }) => group)) {
    const [older, doubtful] = [logs.flatMap(({ older }) => older), logs.flatMap(({ doubtful }) => doubtful)]
    if (older.length > 0) onWarning(olderFilesWarning(older, { ...context, group }, false))
    if (doubtful.length > 0) onWarning(olderOrForeignWarning(doubtful, { ...context, group }))
  }
}

/** Makes records for the logs that format version 1 has read. */
export function registerFromCursors({ positions, sources }: SearchContext): void {
  const unrecorded = [...positions.cursors].filter(([, { origin }]) => origin && !getRecord(positions, origin))
  for (const [live, cursors] of groupBy(unrecorded, ([, { origin }]) => origin)) {
    const source = sources.find(({ covers }) => covers(live))
    // A zero mtime marks a file that was being read.
    const [newest] = cursors.sort(([, a], [, b]) => (b.mtimeMs || Date.now()) - (a.mtimeMs || Date.now()))
    if (!source || !newest || !isLive(live, source, positions)) continue
    const [file, { path, stream, size, mtimeMs }] = newest
    const log = positions.logs.get(stream)
    const began = { since: mtimeMs || (log?.readAt ?? 0), firstLineAt: log?.firstInstant }
    const history = { ...began, isUnlisted: true, isUpgraded: true, shapes: [], files: [] }
    setRecord(positions, live, { path, file, stream, size, mtimeMs, ...history })
  }
}

/** Whether a matched file can have rotated files, and is not one itself. */
function isLive(file: string, { pattern, base }: LogSource, positions: Positions): boolean {
  const name = path.basename(file)
  const unnumbered = withoutNumber(name)
  // A log that is named by itself may end in a number, as `example.com.443` does.
  if (pattern.optional || isRotatedName(file === base ? unnumbered : name)) return false
  const isLog = (other: string) => getRecord(positions, other) ?? ignoreErrors(() => statIfExists(other))?.isFile()
  return unnumbered === name || !['..', '../..'].some((folder) => isLog(path.join(file, folder, unnumbered)))
}
