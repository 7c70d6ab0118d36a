import { createHash } from 'node:crypto'
import type { LineKey } from '../../ingest/kafka/line-key.js'
import { type StoredValue, toRow, toStoredValues } from './columns.js'
import { KeyedRows, KeyedSums } from './keyed-rows.js'
import { deadLetterReason, type ProcessedRecord } from './process.js'
import { type LineRanges, markSeen } from './seen-lines.js'
import type { RowChange, TableSpec } from './tables.js'

type ReadRows = (table: TableSpec, keys: readonly (readonly StoredValue[])[]) => Promise<StoredValue[][]>

export type BatchWrites = Awaited<ReturnType<typeof aggregateBatch>>

export const SEEN_LINES: TableSpec = {
  name: 'stream_seen_lines',
  key: Object.entries({ groupid: 'string', run_hash: 'string' } as const),
  columns: [['line_ranges', 'json']],
}

/**
 * Aggregates a batch into rows, key columns first, to add to the stored rows or to replace them. The final tables do
 * not depend on where batches begin and end.
 */
export async function aggregateBatch(group: string, all: readonly ProcessedRecord[], read: ReadRows) {
  const { results, seenLines } = await deduplicate(group, all, read)
  const states = await readStates(results, read)
  const sums = new KeyedSums()
  const deadLetters: ProcessedRecord[] = []

  for (const result of results) {
    const failure = result.failure ?? applyUpdates(result, states)
    if (failure !== undefined) deadLetters.push({ ...result, failure })
    else
      for (const change of result.changes) if ('amounts' in change) sums.add(change.table, change.key, change.amounts)
  }

  const additions = new Map(toRows(expandWindows(sums)))
  const replacements = new Map([[SEEN_LINES, seenLines], ...toRows(states)])
  return { additions, replacements, deadLetters, repeats: all.length - results.length }
}

function toRows<Value>({ byTable }: KeyedRows<Value>) {
  return [...byTable].map(([table, keyed]) => {
    const rows = keyed.flatMap(({ key, values }) => (values.length > 0 ? [[...key, ...values]] : []))
    return [table, rows] as const
  })
}

/** Adds each slide's sums to every window that contains the slide. */
function expandWindows(slides: KeyedSums): KeyedSums {
  const windows = new KeyedSums()
  for (const [table, rows] of slides.byTable) {
    if (!table.window) {
      windows.byTable.set(table, rows)
      continue
    }
    const { size, slide } = table.window
    for (const { key, values } of rows) {
      const last = Number(key[0])
      for (let start = last; start > last - size; start -= slide) {
        windows.add(table, [start, start + size, ...key.slice(1)], values)
      }
    }
  }
  return windows
}

async function readStates(results: readonly ProcessedRecord[], read: ReadRows): Promise<KeyedRows<StoredValue>> {
  const states = new KeyedRows<StoredValue>()
  for (const { changes } of results) {
    for (const change of changes) if ('update' in change) states.getOrCreate(change.table, change.key)
  }
  for (const [table, rows] of states.byTable) {
    const keys = rows.map(({ key }) => key)
    const width = table.key.length
    for (const row of await read(table, keys)) states.getOrCreate(table, row.slice(0, width)).values = row.slice(width)
  }
  return states
}

/**
 * Applies all of a record's updates, or none and returns the reason. Rows are kept in stored form between updates, so
 * that an update sees the same row whether or not a commit came before it.
 */
function applyUpdates({ record, changes }: ProcessedRecord, states: KeyedRows<StoredValue>): string | undefined {
  if (!changes.some(isUpdate)) return undefined
  const undo: (() => void)[] = []
  try {
    for (const { table, key, update } of changes.filter(isUpdate)) {
      const state = states.getOrCreate(table, key)
      const before = state.values
      state.values = toStoredValues(table.columns, update(before.length > 0 ? toRow(table.columns, before) : undefined))
      undo.unshift(() => (state.values = before))
    }
    return undefined
  } catch (error) {
    for (const step of undo) step()
    return deadLetterReason(record, error)
  }
}

const isUpdate = (change: RowChange) => 'update' in change

/** Drops lines that were already counted. A collector resends lines whose acknowledgement it missed. */
async function deduplicate(group: string, all: readonly ProcessedRecord[], read: ReadRows) {
  const seen = new Map<string, { hash: string; ranges: LineRanges }>()
  for (const { lineKey } of all) {
    if (!lineKey || seen.has(lineKey.sequence)) continue
    seen.set(lineKey.sequence, { hash: createHash('sha256').update(lineKey.sequence).digest('hex'), ranges: [] })
  }
  const keys = [...seen.values()].map(({ hash }) => [group, hash])
  const stored = new Map((await read(SEEN_LINES, keys)).map(([, hash, ranges]) => [hash, String(ranges)]))
  for (const each of seen.values()) each.ranges = JSON.parse(stored.get(each.hash) ?? '[]')

  const isNew = ({ sequence, line }: LineKey) => markSeen(seen.get(sequence)?.ranges ?? [], line)
  const results = all.filter(({ lineKey }) => !lineKey || isNew(lineKey))
  return { results, seenLines: [...seen.values()].map(({ hash, ranges }) => [group, hash, JSON.stringify(ranges)]) }
}
