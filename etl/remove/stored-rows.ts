// Takes a client's rows out of the days whose raw files are gone, and enters them in those files' ledger entries.
import { groupBy } from '../../common/collections.js'
import { keptColumns } from '../../format/kept-columns.js'
import { dayOfFile } from '../../model/reopen.js'
import { EVENTS, namesOf, ORIGIN, PAGEVIEWS, REJECTED, type TableDefinition } from '../../warehouse/schema/tables.js'
import { readDictionaries } from '../../warehouse/storage/parquet/dictionaries.js'
import { absentFiles } from '../logs.js'
import type { PlannedFile } from '../plan/select-files.js'
import { type ClientMatcher, countMentions, holdsClient } from './client.js'
import { dropRows, enterRemoved, keptDaysOf, type LineKind, type RemovalDraft } from './draft.js'
import { matchHidden } from './hidden-addresses.js'
import { isAmong, pagedRows } from './parsed-lines.js'
import { storedRowText } from './row-keys.js'

/** The SQL for a text that a parsed line shares with its stored row, whatever the privacy settings. Logs can share an id. */
export const PLACE: Record<LineKind, string> = {
  read: "concat_ws(' ', dt, log_id, log_line, instant_ms, md5(http_user_agent))",
  rejected: "concat_ws(' ', dt, log_id, log_line, source)",
}

/** The columns in which one client's request can name another. */
export const FREE_TEXT = ['request', 'http_referer', 'http_user_agent', 'host', 'remote_user']

interface FoundInRaw {
  /** The client's lines in the raw files that are there. */
  readonly found: readonly { kind: LineKind; dt: string; place: string }[]
  /** Whether a line is the placeholder of one of the client's. */
  isAside(file: PlannedFile, line: string): boolean
}

type RowPlace = { dt: string; log_id: number; log_line: number }
type StoredRow = RowPlace & { place: string; text: string }

/** Returns how many rows of other clients hold this one. */
export async function removeStoredRows(draft: RemovalDraft, client: ClientMatcher, { found, isAside }: FoundInRaw) {
  const { tx, engine, settings, record, counts } = draft
  const kept = keptDaysOf(draft)
  const touched = new Set([...found.map(({ dt }) => dt), ...daysWithLeftovers(draft, client)])
  const keptFiles = ({ name }: TableDefinition) => tx.files(name).filter((file) => kept.has(dayOfFile(file)))
  await engine.scan('kept_requests', tx.table(ORIGIN), keptFiles(ORIGIN))
  await engine.scan('kept_events', tx.table(EVENTS), keptFiles(EVENTS))
  await engine.scan('kept_rejected', REJECTED, keptFiles(REJECTED))

  // Each of these rows is still in a raw file, which accounts for it.
  const inRaw = groupBy(
    found.filter(({ dt }) => kept.has(dt)),
    ({ place }) => place,
  )
  const placesOf = (kind: LineKind) => [...inRaw].flatMap(([place, [line]]) => (line?.kind === kind ? place : []))
  const goneFileOf = goneFileFinder(draft)
  /** Returns whether a gone file's entry was changed. */
  async function account(kind: LineKind, row: StoredRow): Promise<boolean> {
    touched.add(row.dt)
    if (inRaw.get(row.place)?.pop()) return false
    await record.add(row.dt, kind === 'read' ? 'rows' : 'lines', row.text)
    draft.days.add(row.dt)
    counts[kind === 'read' ? 'requests' : 'rejected']++
    const file = goneFileOf(kind, row)
    if (!file) return false
    enterRemoved(file, kind, row.dt)
    draft.changedFolders.add(file.folder)
    return true
  }
  const select = (kind: LineKind, relation: string, condition: string) =>
    pagedRows<StoredRow>(
      engine,
      `SELECT dt, log_id, log_line, ${PLACE[kind]} AS place, ${kind === 'read' ? storedRowText(settings) : 'line'} AS text
      FROM ${relation} WHERE ${condition}`,
    )

  const isInRaw = isAmong(engine, PLACE.read, placesOf('read'))
  const isRequest = `${await clientCondition(draft, client, 'kept_requests')} OR ${isInRaw}`
  const isEvent = `${await clientCondition(draft, client, 'kept_events')} OR ${isInRaw}`
  const isRejectedInRaw = isAmong(engine, PLACE.rejected, placesOf('rejected'))
  const storedPlaces = new Set<string>()
  for await (const row of select('read', 'kept_requests', isRequest)) {
    storedPlaces.add(row.place)
    await account('read', row)
  }
  // Under `validation.storeInvalid: false` an event's line has no other row.
  for await (const row of select('read', 'kept_events', isEvent)) {
    if (storedPlaces.has(row.place) || inRaw.has(row.place)) continue
    if (await account('read', row)) draft.unstored[row.dt] = (draft.unstored[row.dt] ?? 0) - 1
  }
  const rejected: string[] = []
  const mayBeRejected = `${engine.dialect.matches('line', `^#millrace|${client.hint}`)} OR ${isRejectedInRaw}`
  for await (const row of select('rejected', 'kept_rejected', mayBeRejected)) {
    const file = goneFileOf('rejected', row)
    if (!inRaw.has(row.place) && !(file && isAside(file, row.text)) && !client.isIn(row.text)) continue
    rejected.push(`${row.place} ${row.text}`)
    await account('rejected', row)
  }
  for (const { kind, dt } of [...inRaw.values()].flat()) {
    if (kind === 'read' && draft.unstored[dt]) draft.unstored[dt]--
  }

  await engine.view('other_rows', `SELECT * FROM kept_requests WHERE NOT (${isRequest})`)
  const mentions = await countMentions(engine, client, 'other_rows', [...FREE_TEXT, ...namesOf(keptColumns(settings))])
  for (const day of touched) draft.redone.add(day)
  const days = new Set([...touched].filter((day) => kept.has(day)))
  await dropRows(draft, ORIGIN, days, isRequest)
  await dropRows(draft, EVENTS, days, isEvent)
  await dropRows(draft, REJECTED, days, isAmong(engine, `${PLACE.rejected} || ' ' || line`, rejected))
  return mentions
}

/** Returns a function that finds the gone raw file which gave a row, and which still counts such a line. */
function goneFileFinder({ folders }: RemovalDraft) {
  const byLogId = groupBy(folders.flatMap(absentFiles), ({ logId }) => logId)
  return (kind: LineKind, { dt, log_id, log_line }: RowPlace) =>
    byLogId.get(log_id)?.find(({ folder, name, firstLine, lines }) => {
      return log_line >= firstLine && log_line < firstLine + lines && folder.ledger.get(name)?.[kind][dt]
    })
}

/** The condition for the client's rows in a relation. Throws if the privacy settings leave that unknown for any. */
async function clientCondition(draft: RemovalDraft, client: ClientMatcher, relation: string): Promise<string> {
  const { engine, settings, notes } = draft
  if (client.range === undefined) return `guid = ${engine.dialect.text(client.visitor ?? '')}`
  const { addresses } = settings.privacy
  // A truncated address looks like any other, but stands for its network.
  const inClear = addresses === 'truncate' ? 'false' : await holdsClient(engine, client, relation, 'remote_addr')
  if (addresses === 'keep') return inClear

  const { certain, possible, refusal, note } = await matchHidden(engine, settings, client.range)
  const [goneFileOf, uncertain] = [goneFileFinder(draft), new Set<string>()]
  for await (const row of pagedRows<RowPlace>(
    engine,
    `SELECT dt, log_id, log_line FROM ${relation} WHERE ${possible}`,
  )) {
    if (goneFileOf('read', row)) uncertain.add(row.dt)
  }
  if (refusal && uncertain.size > 0) throw refusal([...uncertain].sort())
  if (note && keptDaysOf(draft).size > 0 && !notes.includes(note)) notes.push(note)
  return `${inClear} OR ${certain}`
}

/** A file's dictionaries can keep the values of lines that it has no row for, such as one that was rejected beside them. */
function daysWithLeftovers({ tx, settings }: RemovalDraft, client: ClientMatcher): string[] {
  if (client.range && settings.privacy.addresses !== 'keep') return []
  const files = [ORIGIN, PAGEVIEWS].flatMap(({ name }) => tx.files(name))
  const hint = new RegExp(client.hint)
  const holds = (value: string) => hint.test(value) && client.isIn(value)
  return files.filter(({ location }) => readDictionaries(location, ['remote_addr', 'guid']).some(holds)).map(dayOfFile)
}
