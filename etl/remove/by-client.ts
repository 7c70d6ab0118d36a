// Stages the removal of one address's, range's or visitor's lines.
import { createReadStream } from 'node:fs'
import path from 'node:path'
import { keptColumns } from '../../format/kept-columns.js'
import { forEachLine } from '../../ingest/file-lines.js'
import { parseRawName } from '../../ingest/raw-name.js'
import { trackerLogs } from '../../ingest/remove/tracker-logs.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { filesOf, type PlannedFile } from '../plan/select-files.js'
import { visitorOf } from '../transform/requests.js'
import { type ClientMatcher, countMentions, holdsClient } from './client.js'
import { enterRemoved, type LineKind, noteChanges, type RemovalDraft } from './draft.js'
import { isOwn } from './mark.js'
import { pagedRows, parsedBatches } from './parsed-lines.js'
import { textOfLine } from './record.js'
import { dayReader } from './screen.js'
import { listSetAside } from './set-aside.js'
import { FREE_TEXT, PLACE, removeStoredRows } from './stored-rows.js'

interface FoundLine {
  readonly kind: LineKind
  readonly dt: string
  /** See `PLACE`. */
  readonly place: string
}

type ParsedRow = { file_no: number; log_line: number; dt: string; place: string }

/** Longer than any address or id that is likely to be cut by the end of a chunk. */
const OVERLAP = 256

export async function removeClient(draft: RemovalDraft, client: ClientMatcher): Promise<void> {
  const { tx, record, counts } = draft
  const setAside = await listSetAside(tx.store)
  const asideFiles = new Set<string>()
  for (const { path } of setAside.files) if (await fileHolds(tx.store.locate(path), client)) asideFiles.add(path)
  const isAside = (file: PlannedFile, line: string) => asideFiles.has(setAside.fileOf(file, line) ?? '')
  const raw = await findLines(draft, client, draft.folders.flatMap(filesOf), isAside)
  const tracker = await findLines(draft, client, await trackerFiles(draft), isAside)

  // The user's files still hold the lines of earlier removals, which must not count twice.
  for (const [file, lines] of raw.found) {
    if (isOwn(file.path)) continue
    draft.untouched.add(file.path)
    await forEachFound(draft, file, lines, async (text, { dt }, index) => {
      if ((await record.keysOf(dt)).lines.has(record.keyOf(text))) lines.delete(index)
    })
    if (lines.size === 0) raw.found.delete(file)
  }
  for (const [file, lines] of [...raw.found, ...tracker.found]) {
    await forEachFound(draft, file, lines, (text, { dt }) => record.add(dt, 'lines', text))
    for (const { dt } of lines.values()) draft.days.add(dt)
    if (tracker.found.has(file)) counts.trackerLines += lines.size
    else if (!file.entry) counts.unread += lines.size
  }

  const read = [...raw.found].filter(([file]) => file.entry)
  const mentions = await removeStoredRows(draft, client, {
    isAside,
    found: read.flatMap(([, lines]) => [...lines.values()]),
  })
  noteChanges(
    draft,
    read.map(([file]) => file),
  )
  for (const [file, lines] of read) {
    for (const { kind, dt } of lines.values()) {
      enterRemoved(file, kind, dt)
      counts[kind === 'read' ? 'requests' : 'rejected']++
    }
  }
  for (const [file, lines] of raw.found) {
    // The user's files are screened whenever they are parsed.
    if (!isOwn(file.path)) continue
    await draft.marked.mark(file, (index) => lines.has(index))
    if (!file.folder.listing.has(file.name)) draft.changedFolders.add(file.folder)
  }
  for (const file of asideFiles) tx.discard(file)
  counts.setAside = asideFiles.size
  await findHeldLines(draft, client)

  const others = raw.mentions + mentions
  if (others === 0) return
  const proxies = client.range
    ? '. If it is a client behind a proxy, set parsing.trustedProxies, run millrace etl --rebuild and repeat this'
    : ''
  draft.notes.push(
    `${others} ${others === 1 ? 'request of another client holds' : 'requests of other clients hold'} it elsewhere, as in a URL or X-Forwarded-For, and ${others === 1 ? 'stays' : 'stay'}${proxies}`,
  )
}

/** Finds the client's requests, and the rejected lines that hold it anywhere, since those have no known fields. */
async function findLines(
  { tx, engine, settings }: RemovalDraft,
  client: ClientMatcher,
  files: readonly PlannedFile[],
  isAside: (file: PlannedFile, line: string) => boolean,
) {
  const { dialect } = engine
  const found = new Map<PlannedFile, Map<number, FoundLine>>()
  let mentions = 0
  for await (const batch of parsedBatches(tx, engine, settings, files)) {
    function add(kind: LineKind, { file_no, log_line, dt, place }: ParsedRow): void {
      const file = batch.files[file_no] as PlannedFile
      found.set(file, (found.get(file) ?? new Map()).set(log_line - file.firstLine, { kind, dt, place }))
    }
    const isClient = client.visitor
      ? `${visitorOf(settings)} = ${dialect.text(client.visitor)}`
      : await holdsClient(engine, client, batch.clients, 'remote_addr')
    await engine.table(
      'client_rows',
      `SELECT file_no, log_line, dt, ${PLACE.read} AS place FROM ${batch.clients} WHERE ${isClient}`,
    )
    for await (const row of pagedRows<ParsedRow>(engine, 'SELECT * FROM client_rows')) add('read', row)

    const rejected = `SELECT file_no, log_line, dt, ${PLACE.rejected} AS place, line FROM rejected_lines
      WHERE ${dialect.matches('line', `^#millrace|${client.hint}`)}`
    for await (const row of pagedRows<ParsedRow & { line: string }>(engine, rejected)) {
      if (client.isIn(row.line) || isAside(batch.files[row.file_no] as PlannedFile, row.line)) add('rejected', row)
    }

    await engine.view('other_lines', 'SELECT * FROM log_lines ANTI JOIN client_rows USING (file_no, log_line)')
    const columns = [...FREE_TEXT, 'remote_addr', 'forwarded_for', ...namesOf(keptColumns(settings))]
    mentions += await countMentions(engine, client, 'other_lines', columns)
  }
  return { found, mentions }
}

const forEachFound = (
  { tx }: RemovalDraft,
  file: PlannedFile,
  lines: ReadonlyMap<number, FoundLine>,
  visit: (text: string, found: FoundLine, index: number) => Promise<void>,
) =>
  forEachLine(tx.store.locate(file.path), (line, index) => {
    const found = lines.get(index)
    return found && visit(textOfLine(line), found, index)
  })

async function trackerFiles({ tx }: RemovalDraft): Promise<PlannedFile[]> {
  const folder = { path: 'tracker', listing: new Map(), ledger: new Map() }
  return (await trackerLogs(tx.store.locate('.'))).map((file) => {
    const place = { folder, name: path.basename(file), path: tx.store.pathOf(file) }
    return { ...parseRawName(file), ...place, entry: undefined, previous: undefined, next: undefined }
  })
}

/** Searches a file of any size. A word that a chunk's edge cuts is not taken for a shorter one. */
export async function fileHolds(file: string, client: ClientMatcher): Promise<boolean> {
  let text = ''
  for await (const chunk of createReadStream(file, { encoding: 'latin1', highWaterMark: 1 << 20 })) {
    // Dropping NULs makes UTF-16 readable.
    text += (chunk as string).replaceAll('\0', '')
    const end = Math.max(0, text.length - OVERLAP) + text.slice(-OVERLAP).search(/[^\w.:-][\w.:-]*$|$/)
    if (client.isIn(text.slice(0, end))) return true
    text = text.slice(end)
  }
  return client.isIn(text)
}

/** A held line has not landed. It is remembered, in case it lands as it is. */
async function findHeldLines({ collectors, record, settings, counts, days }: RemovalDraft, client: ClientMatcher) {
  const dayOf = dayReader(settings)
  for (const { held } of collectors.flatMap(({ positions }) => [...positions.cursors.values()])) {
    const line = Buffer.from(held ?? '', 'base64')
    if (!held || !client.isIn(textOfLine(line))) continue
    await record.add(dayOf(line), 'lines', textOfLine(line))
    days.add(dayOf(line))
    counts.held++
  }
}
