import { createHash } from 'node:crypto'
import { type Cell, toCells, toRow } from './columns.js'
import { failureOf, type Outcome } from './outcomes.js'
import { Rows, Sums } from './rows.js'
import { markSeen, type Ranges } from './seen-lines.js'
import type { Change, Table } from './tables.js'

/** Reads the rows of some keys. Each has its key first. */
type ReadRows = (table: Table, keys: readonly (readonly Cell[])[]) => Promise<Cell[][]>

/** What a batch comes to. Each row has its key first. */
export interface Tally {
  /** To add to the stored rows. */
  readonly additions: Map<Table, (Cell | bigint)[][]>
  /** To take the place of the stored rows. */
  readonly replacements: Map<Table, Cell[][]>
  readonly deadLetters: readonly Outcome[]
  /** How many records repeated a collected line that had been counted. */
  readonly repeats: number
}

export const SEEN_LINES: Table = {
  name: 'stream_seen_lines',
  key: [
    ['groupid', 'string'],
    ['run_hash', 'string'],
  ],
  columns: [['line_ranges', 'json']],
}

/** Folds a batch into what is to be written. However a topic is cut into batches, the tables come to the same. */
export async function tally(group: string, all: readonly Outcome[], read: ReadRows): Promise<Tally> {
  const { outcomes, seenLines } = await withoutRepeats(group, all, read)
  const states = await readStates(outcomes, read)
  const sums = new Sums()
  const deadLetters: Outcome[] = []

  for (const outcome of outcomes) {
    const failure = outcome.failure ?? applyUpdates(outcome, states)
    if (failure !== undefined) deadLetters.push({ ...outcome, failure })
    else
      for (const change of outcome.changes) if ('amounts' in change) sums.add(change.table, change.key, change.amounts)
  }

  const additions: Tally['additions'] = new Map()
  for (const [table, rows] of overWindows(sums)) {
    additions.set(
      table,
      rows.map(({ key, values }) => [...key, ...values]),
    )
  }
  const replacements = new Map([[SEEN_LINES, seenLines]])
  for (const [table, rows] of states.byTable) {
    replacements.set(
      table,
      rows.flatMap(({ key, values }) => (values ? [[...key, ...values]] : [])),
    )
  }
  return { additions, replacements, deadLetters, repeats: all.length - outcomes.length }
}

/** Records are summed by slide, and each slide's sum then goes to the windows that hold it. */
function overWindows(slides: Sums): Sums['byTable'] {
  const windows = new Sums()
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
  return windows.byTable
}

type States = Rows<readonly Cell[] | undefined>

async function readStates(outcomes: readonly Outcome[], read: ReadRows): Promise<States> {
  const states: States = new Rows(() => undefined)
  for (const { changes } of outcomes) {
    for (const change of changes) if ('update' in change) states.at(change.table, change.key)
  }
  for (const [table, rows] of states.byTable) {
    const keys = rows.map(({ key }) => key)
    const width = table.key.length
    for (const row of await read(table, keys)) states.at(table, row.slice(0, width)).values = row.slice(width)
  }
  return states
}

/**
 * Applies all of a record's updates, or none and gives the reason. A row is kept in its stored form between two updates,
 * so that the second sees the same whether or not a commit came between.
 */
function applyUpdates({ record, changes }: Outcome, states: States): string | undefined {
  if (!changes.some(isUpdate)) return undefined
  const undo: (() => void)[] = []
  try {
    for (const { table, key, update } of changes.filter(isUpdate)) {
      const state = states.at(table, key)
      const before = state.values
      state.values = toCells(table.columns, update(before && toRow(table.columns, before)))
      undo.unshift(() => (state.values = before))
    }
    return undefined
  } catch (error) {
    for (const step of undo) step()
    return failureOf(record, error)
  }
}

const isUpdate = (change: Change) => 'update' in change

/** A collector that was not told that its lines arrived sends them again. */
async function withoutRepeats(group: string, all: readonly Outcome[], read: ReadRows) {
  const runs = new Set<string>()
  for (const { identity } of all) if (identity) runs.add(identity.run)
  const hashes = new Map([...runs].map((run) => [run, createHash('sha256').update(run).digest('hex')]))
  const keys = [...hashes.values()].map((hash) => [group, hash])
  const stored = new Map((await read(SEEN_LINES, keys)).map(([, hash, ranges]) => [hash, String(ranges)]))
  const seen = new Map<string, Ranges>([...hashes].map(([run, hash]) => [run, JSON.parse(stored.get(hash) ?? '[]')]))

  const outcomes = all.filter(({ identity }) => !identity || markSeen(seen.get(identity.run) ?? [], identity.line))
  const seenLines: Cell[][] = [...hashes].map(([run, hash]) => [group, hash, JSON.stringify(seen.get(run))])
  return { outcomes, seenLines }
}
