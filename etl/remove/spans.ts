// Remembers a removed log by the places of its lines, and knows it again. Other logs may hold identical lines, which stay.

import { createHash } from 'node:crypto'
import { groupBy } from '../../common/collections.js'
import { REMOVED_LINE } from '../../format/removed-line.js'
import { forEachLine } from '../../ingest/file-lines.js'
import { isRawName } from '../../ingest/raw-name.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { PlannedFile } from '../plan/select-files.js'
import { type LineSpan, type RemovedLog, textOfLine } from './record.js'

/** A raw file of a log, which may be gone, and how many lines it has or had. */
export interface CountedFile extends PlannedFile {
  readonly lines: number
  /** How many of those were removed. */
  readonly removed: number
}

export const isInSpan = (span: LineSpan, { folder, logId }: PlannedFile, line: number): boolean =>
  span.folder === folder.path && span.logId === logId && line >= span.first && line < span.first + span.count

/** Joins one log's files into spans. */
export async function spansOf(store: Store, files: readonly CountedFile[]): Promise<LineSpan[]> {
  const spans: LineSpan[] = []
  for (const sequence of groupBy(files, ({ folder, logId }) => `${folder.path} ${logId}`).values()) {
    const joined: LineSpan[] = []
    for (const { folder, logId, firstLine, lines } of sequence.toSorted((a, b) => a.firstLine - b.firstLine)) {
      const last = joined.at(-1)
      const before = last && last.first + last.count === firstLine ? joined.pop() : undefined
      joined.push({
        folder: folder.path,
        logId,
        first: before?.first ?? firstLine,
        count: (before?.count ?? 0) + lines,
      })
    }
    for (const span of joined) spans.push({ ...span, digest: await digestOf(store, span, sequence) })
  }
  return spans
}

/** Whether a line is about to be marked for another reason. */
type IsMarked = (file: PlannedFile, index: number) => boolean

/** The digest of a span's lines, if these files have them all. */
async function digestOf(
  store: Store,
  span: LineSpan,
  files: readonly PlannedFile[],
  isMarked?: IsMarked,
): Promise<string | undefined> {
  const digest = createHash('sha256')
  let lines = 0
  const present = files.filter(
    ({ folder, name, logId }) => folder.path === span.folder && logId === span.logId && folder.listing.has(name),
  )
  for (const file of present.sort((a, b) => a.firstLine - b.firstLine)) {
    await forEachLine(store.locate(file.path), (line, index) => {
      if (!isInSpan(span, file, file.firstLine + index)) return
      digest.update(`${isMarked?.(file, index) ? REMOVED_LINE : textOfLine(line)}\n`)
      lines++
    })
  }
  return lines === span.count ? digest.digest('hex').slice(0, 32) : undefined
}

/**
 * The spans of these files that are removed logs again: delivered twice, or read anew by a collector with other positions.
 * The second needs every removed line, in its place.
 */
export async function findRemovedLogs(
  store: Store,
  logs: readonly RemovedLog[],
  files: readonly PlannedFile[],
  isMarked: IsMarked,
) {
  const found = new Map<PlannedFile, LineSpan[]>()
  for (const [stream, own] of groupBy(files, (file) => file.stream)) {
    const unread = own.filter(({ entry }) => !entry)
    for (const log of logs) {
      const isCopy =
        stream !== log.stream && !log.twins.includes(stream) && (await holdsAll(store, log, unread, isMarked))
      // A user's file has its name for a stream, and another file may have taken that name.
      const isSame =
        stream === log.stream && (own.some(({ name }) => isRawName(name)) || (await holdsAll(store, log, own)))
      for (const file of isSame ? own : isCopy ? unread : []) {
        const spans = log.spans.filter(({ folder, logId }) => folder === file.folder.path && logId === file.logId)
        if (spans.length > 0) found.set(file, [...(found.get(file) ?? []), ...spans])
      }
    }
  }
  return found
}

async function holdsAll(
  store: Store,
  { spans }: RemovedLog,
  files: readonly PlannedFile[],
  isMarked?: IsMarked,
): Promise<boolean> {
  for (const span of spans)
    if (!span.digest || span.digest !== (await digestOf(store, span, files, isMarked))) return false
  return true
}
