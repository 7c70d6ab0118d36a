// Takes removed lines out of the raw files that a run is about to parse, by whatever route they have come again.
import { MillraceError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import type { Settings } from '../../config/settings.js'
import { NEWLINE } from '../../format/bytes.js'
import { createTimeReader } from '../../format/line-time.js'
import { forEachLine } from '../../ingest/file-lines.js'
import { UNKNOWN_DAY } from '../../warehouse/schema/tables.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import type { Plan } from '../plan/plan.js'
import { filesOf, type PlannedFile } from '../plan/select-files.js'
import { isMark, MarkedFiles } from './mark.js'
import { pagedRows, parsedBatches, withEmbeddedEngine } from './parsed-lines.js'
import { type DayKeys, daysNear, type RemovalRecord, textOfLine } from './record.js'
import { possibleRowTexts } from './row-keys.js'
import { findRemovedLogs, isInSpan } from './spans.js'

/** The indexes of each file's lines to remove. */
type FoundLines = Map<PlannedFile, Set<number>>

interface ScreenOptions {
  readonly record: RemovalRecord
  /** The files that this transaction has marked already. */
  readonly marked?: MarkedFiles
  readonly onWarning?: (message: string) => void
}

const FOLDER_DAY = new RegExp(`(?:^|/)event_time=(\\d{4}-\\d\\d-\\d\\d|${UNKNOWN_DAY})(?:/|$)`)

/** Returns a function that gives a line's day, as the collector reads it. */
export function dayReader(settings: Settings): (line: Buffer) => string {
  const times = createTimeReader(settings)
  return (line) => {
    const instant = times.instantOf(line, 0, line.at(-1) === NEWLINE ? line.length - 1 : line.length)
    return Number.isNaN(instant) ? UNKNOWN_DAY : times.zone.dtOf(instant)
  }
}

/** Returns the plan with marked copies in place of the files that hold removed lines. */
export async function screenPlan(
  tx: Transaction,
  config: Config,
  plan: Plan,
  { record, marked = new MarkedFiles(tx), onWarning }: ScreenOptions,
): Promise<Plan> {
  if (config.store) {
    throw new MillraceError(
      `lines were removed from ${config.store}, and only a local data folder can keep them out; move it back`,
    )
  }
  const files = plan.files.filter((file) => !marked.has(file))
  const found: FoundLines = new Map()
  const add = (file: PlannedFile, index: number) => found.get(file)?.add(index) ?? found.set(file, new Set([index]))
  await findByKeys({ tx, config, record, settings: plan.settings }, files, add)
  const logs = await record.logs(new Set(files.map(({ logId }) => logId)))
  for (const [file, spans] of await findRemovedLogs(
    tx.store,
    logs,
    files,
    (file, index) => found.get(file)?.has(index) ?? false,
  )) {
    await forEachLine(tx.store.locate(file.path), (line, index) => {
      if (!isMark(line) && spans.some((span) => isInSpan(span, file, file.firstLine + index))) add(file, index)
    })
  }

  let returned = 0
  for (const [file, indexes] of found) {
    await marked.mark(file, (index) => indexes.has(index))
    if (!file.entry) returned += indexes.size
  }
  if (returned > 0) {
    onWarning?.(
      `left out ${returned} ${returned === 1 ? 'line' : 'lines'} that millrace remove took out before and that came again`,
    )
  }
  // A file that was dropped leaves its neighbours next to each other.
  const planned = new Set(plan.files.map(({ path }) => path))
  const folders = [...new Set(plan.files.map(({ folder }) => folder))]
  const remaining = folders.flatMap(filesOf).filter(({ path }) => planned.has(path))
  return { ...plan, files: remaining.map((file) => marked.withCopies(file)) }
}

async function findByKeys(
  { tx, config, record, settings }: { tx: Transaction; config: Config; record: RemovalRecord; settings: Settings },
  files: readonly PlannedFile[],
  add: (file: PlannedFile, index: number) => void,
): Promise<void> {
  const days = new Set(record.days)
  if (days.size === 0) return
  const keysByDay = new Map<string, DayKeys[]>()
  async function loadKeys(day: string): Promise<void> {
    const keys: DayKeys[] = []
    for (const near of daysNear(day)) if (days.has(near)) keys.push(await record.keysOf(near))
    keysByDay.set(day, keys)
  }
  function has(day: string, kind: keyof DayKeys, text: string): boolean {
    const key = record.keyOf(text)
    return keysByDay.get(day)?.some((keys) => keys[kind].has(key)) ?? false
  }

  const dayOf = dayReader(settings)
  const toParse = new Set<PlannedFile>()
  for (const file of files) {
    const folderDay = FOLDER_DAY.exec(file.folder.path)?.[1]?.replaceAll('-', '')
    if (folderDay && !daysNear(folderDay).some((day) => days.has(day))) continue
    function check(line: Buffer, index: number, day: string): void {
      const keys = keysByDay.get(day) ?? []
      if (keys.some(({ rows }) => rows.size > 0)) toParse.add(file)
      if (keys.length > 0 && has(day, 'lines', textOfLine(line))) add(file, index)
    }
    await forEachLine(tx.store.locate(file.path), (line, index) => {
      const day = dayOf(line)
      return keysByDay.has(day) ? check(line, index, day) : loadKeys(day).then(() => check(line, index, day))
    })
  }

  if (toParse.size === 0) return
  const [byAddress, byVisitor] = possibleRowTexts(settings)
  await withEmbeddedEngine(config, async (engine) => {
    for await (const batch of parsedBatches(tx, engine, settings, [...toParse])) {
      const select = `SELECT file_no, log_line, dt, ${byAddress} AS one, ${byVisitor} AS other FROM ${batch.clients}`
      type Line = Record<'file_no' | 'log_line', number> & Record<'dt' | 'one' | 'other', string>
      for await (const { file_no, log_line, dt, one, other } of pagedRows<Line>(engine, select)) {
        const file = batch.files[file_no] as PlannedFile
        if (has(dt, 'rows', one) || has(dt, 'rows', other)) add(file, log_line - file.firstLine)
      }
    }
  })
}
