import { forEachLine } from '../../ingest/file-lines.js'
import { logsIn, trackerLogs } from '../../ingest/remove/tracker-logs.js'
import type { StoredLog } from '../logs.js'
import type { RemovalDraft } from './draft.js'
import { listSetAside } from './set-aside.js'

/** Finds the logs' lines outside the raw files: set aside, in the tracker's logs, and held by a collector. */
export async function findCopies(
  draft: RemovalDraft,
  logs: readonly StoredLog[],
  others: readonly StoredLog[],
): Promise<void> {
  const { tx, collectors, counts } = draft
  const isWhole = (stream: string) => !others.some((other) => other.stream === stream && other.summary.lines > 0)
  draft.streams.push(...new Set(logs.map(({ stream }) => stream).filter(isWhole)))
  const setAside = await listSetAside(tx.store)
  const aside = new Set(setAside.files.flatMap(({ stream, path }) => (draft.streams.includes(stream) ? path : [])))
  // Of a log that stays in part, only the placeholders tell which overlong lines go.
  for (const { files } of logs.filter(
    ({ stream }) => !isWhole(stream) && setAside.files.some((file) => file.stream === stream),
  )) {
    for (const file of files.filter(({ folder, name }) => folder.listing.has(name))) {
      await forEachLine(tx.store.locate(file.path), (line) => aside.add(setAside.fileOf(file, line) ?? ''))
    }
  }
  aside.delete('')
  for (const file of aside) tx.discard(file)
  counts.setAside = aside.size

  for (const { positions } of collectors) {
    counts.held += [...positions.cursors.values()].filter(
      ({ stream = '', held }) => held && draft.streams.includes(stream),
    ).length
  }
  if (
    !collectors.some(({ positions }) => draft.streams.some((stream) => positions.logs.get(stream)?.group === 'tracker'))
  )
    return
  for (const file of await trackerLogs(tx.store.locate('.'))) {
    const log = [...(await logsIn(file, collectors)).values()].find(({ stream }) => draft.streams.includes(stream))
    let offset = 0
    if (!log) continue
    await forEachLine(file, (line) => {
      if (offset < log.offset) counts.trackerLines++
      offset += line.length
    })
  }
}
