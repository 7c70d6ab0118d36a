import type { Stats } from 'node:fs'
import { sortBy } from '../../common/collections.js'
import type { FileGroup } from '../../config/agent.js'
import type { RotationRecord, SeenFile } from '../positions/cursor.js'
import type { Positions } from '../positions/positions.js'
import { fileVersion } from './change-tracker.js'
import { UnreadableFile } from './content.js'
import { beginsLike, type FileHead, headChecksum, readHead } from './file-head.js'
import { shapeOf } from './name-shapes.js'
import type { NearbyFiles } from './nearby-files.js'
import { statIfExists } from './patterns.js'
import { CERTAINTIES, type RotatedName, withoutPacking } from './rotated-names.js'
import { fileBirthId } from './rotation-records.js'
import { type FileStat, fileId, ignoreErrors, type LogSource } from './scan.js'

/** A name under which a server writes one log after another. */
export interface LiveLog {
  readonly path: string
  readonly source: LogSource
  /** `undefined` while no file has that name. */
  readonly file: FileStat | undefined
}

export interface RotatedFile extends RotatedName {
  readonly id: string
  readonly path: string
  readonly shape: string
  readonly stats: Stats
}

const UNFORESEEN: RotatedName = { certainty: 'unforeseen', number: undefined }

/** Lists a log's possible rotated files, by name and by shape, the surest first. `isStale` if one was renamed meanwhile. */
export function listRotatedFiles(nearby: NearbyFiles, live: LiveLog, realPath: string, shapes: Iterable<string>) {
  const found = new Map<string, RotatedFile>()
  let isStale = false
  const named = [...new Set([live.path, realPath])].flatMap((name) => nearby.rotatedFrom(name))
  const paths = new Set(named.map(({ path }) => path))
  const shaped = [...shapes].flatMap((shape) => nearby.shapedLike(live.path, shape)).filter((path) => !paths.has(path))
  for (const file of [...named, ...shaped.map((path) => ({ path, ...UNFORESEEN }))]) {
    const stats = ignoreErrors(() => statIfExists(file.path) ?? null)
    isStale ||= stats === null
    if (!stats) continue
    const id = fileId(stats, file.path)
    if (id !== live.file?.id && !found.has(id) && !live.source.isStored(file.path, id))
      found.set(id, { ...file, id, stats, shape: shapeOf(live.path, file.path) })
  }
  const rank = ({ certainty }: RotatedFile) => CERTAINTIES.indexOf(certainty)
  // By name within a rank, so that a file comes before its packed form.
  return { rotated: sortBy(found.values(), (file) => `${rank(file)}${file.path}`), isStale }
}

/** Whether a file has been renamed, removed or truncated since its stats were taken. */
export function hasMoved(file: Pick<FileStat, 'id' | 'path' | 'stats'>): boolean {
  const stats = ignoreErrors(() => statIfExists(file.path))
  return !stats || fileId(stats, file.path) !== file.id || stats.size < file.stats.size
}

export const seenAs = ({ id, stats }: RotatedFile): SeenFile => ({
  id: fileBirthId(id, stats),
  version: fileVersion(stats),
})

export const seenUnread = (file: RotatedFile, head: FileHead | UnreadableFile): SeenFile =>
  head instanceof UnreadableFile || head.bytes.length === 0
    ? seenAs(file)
    : { ...seenAs(file), head: headChecksum(head) }

/** The logs, of any group that it may be in, that begin like this file. */
export const logsLike = (head: FileHead, positions: Positions, group: FileGroup) =>
  [...positions.logs.values()].filter(
    (log) => !positions.areSeparateGroups(log.group, group.name) && beginsLike(head, log),
  )

/** Whether a file begins with what has been read already, as a copy does. */
export const isCopy = (head: FileHead, positions: Positions, group: FileGroup): boolean =>
  logsLike(head, positions, group).some(({ start, offset }) => offset - start >= head.bytes.length)

/** Whether a file is a compressor's output, finished or not, whose input is still beside it. */
export async function hasOriginal(file: RotatedFile, head: FileHead, rotated: readonly RotatedFile[]) {
  const bare = withoutPacking(file.path)
  for (const other of rotated.filter((each) => each !== file && withoutPacking(each.path) === bare)) {
    const original = await readHead(other.path)
    if (original instanceof UnreadableFile || !original.bytes.subarray(0, head.bytes.length).equals(head.bytes))
      continue
    if (original.bytes.length > head.bytes.length || other.path === bare) return true
  }
  return false
}

/** Records the rotated files that a log has when it is first met, which stay unread. Returns those to mention, too. */
export async function listOlderFiles(
  live: LiveLog,
  record: RotationRecord,
  { nearby, positions, files }: { nearby: NearbyFiles; positions: Positions; files: ReadonlyMap<string, FileStat> },
) {
  const seen: SeenFile[] = []
  const [older, doubtful]: [string[], string[]] = [[], []]
  const { rotated } = listRotatedFiles(nearby, live, record.path, [])
  for (const file of rotated.filter(({ id }) => !files.has(id))) {
    const head = await readHead(file.path)
    const isReadable = !(head instanceof UnreadableFile)
    if (isReadable && (isCopy(head, positions, live.source.group) || (await hasOriginal(file, head, rotated)))) continue
    seen.push(seenUnread(file, head))
    if (isReadable && head.bytes.length === 0) continue
    if (file.certainty === 'sure') older.push(file.path)
    else if (file.certainty === 'likely') doubtful.push(file.path)
  }
  return { seen, older, doubtful }
}
