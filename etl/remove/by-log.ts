// Stages the removal of whole logs.
import { statSync } from 'node:fs'
import { groupBy } from '../../common/collections.js'
import { MillraceError } from '../../common/errors.js'
import { shellQuote } from '../../common/quote.js'
import { DAY_MS, isoDay } from '../../common/time.js'
import { streamName } from '../../ingest/repeats/line-index.js'
import { dayOfFile } from '../../model/reopen.js'
import { EVENTS, ORIGIN, REJECTED } from '../../warehouse/schema/tables.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import { findLogs, isRemovedLog, type LogSummary, type StoredLog } from '../logs.js'
import { sumOf } from '../parse/log-lines.js'
import { daysIn } from '../plan/ledger.js'
import { chooseLog } from './choose-logs.js'
import { dropRows, keptDaysOf, type LineKind, noteChanges, type RemovalDraft } from './draft.js'
import { findCopies } from './log-copies.js'
import { isOwn } from './mark.js'
import { type CountedFile, spansOf } from './spans.js'

/** Returns the logs that were meant. */
export async function removeLogs(draft: RemovalDraft, given: readonly string[]): Promise<LogSummary[]> {
  const { tx, folders, collectors, record, counts } = draft
  const all = await findLogs(tx.store, folders, collectors)
  const chosen = new Set<StoredLog>()
  for (const name of given) chosen.add(await chooseLog(name, { store: tx.store, logs: all, collectors }))
  const others = all.filter((log) => !chosen.has(log))
  for (const log of chosen) draft.notes.push(...notesOn(draft, log, others))

  const logs = [...chosen]
    .filter(({ summary }) => summary.lines > 0)
    .map((log) => ({ ...log, files: log.files.filter(({ lines, removed }) => lines > removed) }))
  for (const { stream, source, files } of logs) {
    const ids = new Set(files.map(({ logId }) => logId))
    const twins = others.filter((log) => log.files.some(({ logId }) => ids.has(logId))).map((log) => log.stream)
    record.addLog({ stream, source, spans: await spansOf(tx.store, files), twins })
  }
  await findCopies(draft, logs, others)
  const files = logs.flatMap((log) => log.files)
  noteChanges(draft, files)
  for (const file of files) {
    const { entry, lines, removed, path, folder, name } = file
    if (!isOwn(path) && folder.listing.has(name)) draft.untouched.add(path)
    draft.marked.drop(file, lines)
    if (!entry) counts.unread += lines - removed
    counts.requests += sumOf(entry?.read ?? {})
    counts.rejected += sumOf(entry?.rejected ?? {})
    counts.blank += entry?.blank ?? 0
    for (const day of entry ? daysIn(entry) : []) draft.days.add(day)
  }
  await dropStoredRows(draft, files, others)
  return [...chosen].map(({ summary }) => summary)
}

function notesOn({ collectors }: RemovalDraft, { summary, stream }: StoredLog, others: readonly StoredLog[]): string[] {
  const { name, lines, passedOver } = summary
  if (isRemovedLog(summary)) return [`${name} was removed before`]
  if (lines === 0) return [`none of the lines of ${name} is stored under it: other logs had stored all ${passedOver}`]
  const cursors = collectors.flatMap(({ positions }) => [...positions.cursors.values()])
  const isRecent = (file: string) => Date.now() - (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) < DAY_MS
  const live = cursors.find(
    (cursor) => cursor.stream === stream && !/\.(?:gz|xz|zst|bz2|zip|tgz)$/.test(cursor.path) && isRecent(cursor.path),
  )
  const parts = others.filter((other) => other.stream === stream && other.summary.lines > 0)
  const borrows = (other: StoredLog) =>
    other.summary.passedOver > 0 &&
    collectors.some(({ positions }) =>
      positions.logs
        .get(other.stream)
        ?.stretches?.some((stretch) => streamName(stretch.stream) === stream && stretch.last >= stretch.first),
    )
  const borrowers = others.filter(borrows).map((other) => other.summary.name)
  // A scattered copy leaves no stretch, only a count.
  const isReliedOn = collectors.some(({ positions }) => positions.logs.get(stream)?.reliedOn)
  // A file that went on from this log begins with its lines.
  if (summary.id === stream) borrowers.push(...parts.map((part) => part.summary.name))
  if (borrowers.length === 0 && isReliedOn) borrowers.push('other logs')
  return [
    ...borrowers.map(
      (other) => `lines that are also in ${other} are stored only under ${name}, and go with it for good`,
    ),
    ...(passedOver > 0
      ? [`${passedOver} more lines of ${name} were passed over for those of other logs, which are not touched`]
      : []),
    ...(live ? [`${live.path} may still be growing; what is added to it counts if it is collected again`] : []),
    ...parts.map(
      ({ summary }) =>
        `the further lines that came from ${summary.name} belong to the same log, and stay; for them add --log ${shellQuote(summary.id)}`,
    ),
  ]
}

/** Takes the files' rows out of the days that cannot be made again from raw files. */
async function dropStoredRows(draft: RemovalDraft, files: readonly CountedFile[], others: readonly StoredLog[]) {
  const { tx, engine, unstored } = draft
  const days = new Set([...keptDaysOf(draft)].filter((day) => draft.days.has(day)))
  const rowsOn = (day: string) => rowsIn(tx.files(ORIGIN.name).filter((file) => dayOfFile(file) === day))
  const before = new Map([...days].map((day) => [day, rowsOn(day)]))
  const ids = new Set(files.map(({ logId }) => logId))
  const rivals = others.flatMap((log) =>
    log.files.filter(({ logId }) => ids.has(logId)).map((file) => ({ ...file, log })),
  )

  function condition(kind: LineKind): string {
    const tests = [...days].flatMap((day) => {
      const onDay = ({ entry }: CountedFile) => entry?.[kind][day] !== undefined
      return [...groupBy(files.filter(onDay), ({ logId, source }) => `${logId} ${source}`).values()].map((own) => {
        const { logId, source } = own[0] as CountedFile
        const alike = rivals.filter(
          (file) => onDay(file) && file.logId === logId && (kind === 'read' || file.source === source),
        )
        const rival = alike.find((other) => own.some((file) => overlap(file, other)))
        if (rival) throw cannotTellApart(source, rival.log, day)
        const places = own.map(({ firstLine, lines }) => `log_line BETWEEN ${firstLine} AND ${firstLine + lines - 1}`)
        const named = kind === 'rejected' ? ` AND source = ${engine.dialect.text(source)}` : ''
        return `(dt = '${day}' AND log_id = ${logId}${named}${alike.length > 0 ? ` AND (${places.join(' OR ')})` : ''})`
      })
    })
    return tests.join(' OR ') || 'false'
  }
  for (const table of [ORIGIN, EVENTS]) await dropRows(draft, table, days, condition('read'))
  await dropRows(draft, REJECTED, days, condition('rejected'))

  for (const day of days) {
    const read = files.reduce((sum, { entry }) => sum + (entry?.read[day] ?? 0), 0)
    const neverStored = read - ((before.get(day) ?? 0) - rowsOn(day))
    if (neverStored > 0) unstored[day] = (unstored[day] ?? 0) - neverStored
  }
}

const overlap = (a: CountedFile, b: CountedFile) =>
  a.firstLine < b.firstLine + b.lines && b.firstLine < a.firstLine + a.lines

const cannotTellApart = (name: string, { summary }: StoredLog, day: string) =>
  new MillraceError(
    `the rows of ${name} cannot be told from those of ${summary.name} on ${isoDay(day)}, since both logs begin with the same line ` +
      `and raw files of that day are gone. Nothing was removed; to remove both, add --log ${shellQuote(summary.id)}`,
  )
