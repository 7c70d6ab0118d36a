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
import { type HiddenMatch, matchHidden } from './hidden-addresses.js'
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

type StoredRow = Record<'dt' | 'place' | 'text', string> & Record<'log_id' | 'log_line', number>

/** Returns how many rows of other clients hold this one. */
export async function removeStoredRows(draft: RemovalDraft, client: ClientMatcher, { found, isAside }: FoundInRaw) {
  const { tx, engine, settings, record, counts } = draft
  const kept = keptDaysOf(draft)
  const touched = new Set([...found.map(({ dt }) => dt), ...daysWithLeftovers(draft, client)])
  const scan = (name: string, table: TableDefinition) =>
    engine.scan(
      name,
      tx.table(table),
      tx.files(table.name).filter((file) => kept.has(dayOfFile(file))),
    )
  for (const [name, table] of [
    ['kept_requests', ORIGIN],
    ['kept_events', EVENTS],
    ['kept_rejected', REJECTED],
  ] as const)
    await scan(name, table)

  // Each of these rows is still in a raw file, which accounts for it.
  const inRaw = groupBy(
    found.filter(({ dt }) => kept.has(dt)),
    ({ place }) => place,
  )
  const placesOf = (kind: LineKind) => [...inRaw].flatMap(([place, [line]]) => (line?.kind === kind ? place : []))
  const goneFiles = groupBy(draft.folders.flatMap(absentFiles), ({ logId }) => logId)
  const goneFileOf = (kind: LineKind, { dt, log_id, log_line }: StoredRow) =>
    goneFiles
      .get(log_id)
      ?.find(
        ({ folder, name, firstLine, lines }) =>
          log_line >= firstLine && log_line < firstLine + lines && folder.ledger.get(name)?.[kind][dt],
      )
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

  const isHidden = client.range !== undefined && settings.privacy.addresses !== 'keep'
  const hidden: HiddenMatch = isHidden
    ? await matchHidden(engine, settings, client.range)
    : { certain: 'false', possible: 'false' }
  const uncertain = new Set<string>()
  for (const relation of ['kept_requests', 'kept_events']) {
    for await (const row of select('read', relation, hidden.possible))
      if (goneFileOf('read', row)) uncertain.add(row.dt)
  }
  if (hidden.refusal && uncertain.size > 0) throw hidden.refusal([...uncertain].sort())
  if (hidden.note && kept.size > 0) draft.notes.push(hidden.note)

  // A truncated address is its network's, so it matches only by `hidden`.
  const isInClear = async (relation: string) =>
    client.visitor
      ? `guid = ${engine.dialect.text(client.visitor)}`
      : settings.privacy.addresses === 'truncate'
        ? 'false'
        : holdsClient(engine, client, relation, 'remote_addr')
  const isInRaw = isAmong(engine, PLACE.read, placesOf('read'))
  const isRequest = [await isInClear('kept_requests'), hidden.certain, isInRaw].join(' OR ')
  const isEvent = [await isInClear('kept_events'), hidden.certain, isInRaw].join(' OR ')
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

/** A file's dictionaries can keep the values of lines that it has no row for, such as invalid ones that were not stored. */
function daysWithLeftovers({ tx, settings }: RemovalDraft, client: ClientMatcher): string[] {
  if (client.range && settings.privacy.addresses !== 'keep') return []
  const files = [ORIGIN, PAGEVIEWS].flatMap(({ name }) => tx.files(name))
  const hint = new RegExp(client.hint)
  const holds = (value: string) => hint.test(value) && client.isIn(value)
  return files.filter(({ location }) => readDictionaries(location, ['remote_addr', 'guid']).some(holds)).map(dayOfFile)
}
