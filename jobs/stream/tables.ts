import { suggest, UsageError } from '../../common/errors.js'
import { parseDuration } from '../../config/units.js'
import {
  type Cell,
  COLUMN_TYPES,
  type ColumnList,
  type StreamColumns,
  type StreamKey,
  type StreamRow,
  toCell,
  toCells,
} from './columns.js'

declare const opaque: unique symbol

/** What a record does to a table, from `add` or `update`. It takes effect when `process` returns it. */
export interface StreamChange {
  readonly [opaque]: 'change'
}

/** A table that a job keeps in MySQL. */
export interface StreamTable {
  readonly [opaque]: 'table'
  readonly name: string
}

type Amounts<Sum extends string> = { readonly [Name in Sum]: number }

export interface RunningTotals<Key extends StreamKey, Sum extends string> extends StreamTable {
  /** Adds whole numbers to the sums of a key. */
  add(row: StreamRow<Key> & Amounts<Sum>): StreamChange
}

export interface SlidingWindows<Key extends StreamKey, Sum extends string> extends StreamTable {
  /** Adds whole numbers to the sums of a key, in each window that holds `time`, given in milliseconds since 1970. */
  add(time: number, row: StreamRow<Key> & Amounts<Sum>): StreamChange
}

export interface KeyedState<Key extends StreamKey, Columns extends StreamColumns> extends StreamTable {
  /**
   * Replaces the row of a key by what `change` makes of it, which is given `undefined` the first time. The records of
   * one partition come in order. Where a key can be in several, the outcome should not depend on the order.
   */
  update(key: StreamRow<Key>, change: (row: StreamRow<Columns> | undefined) => StreamRow<Columns>): StreamChange
}

/** What lies behind a `StreamTable`. */
export interface Table {
  readonly name: string
  readonly key: ColumnList
  readonly columns: ColumnList
  /** In milliseconds. The window's start and end then lead the key. */
  readonly window?: { readonly size: number; readonly slide: number; readonly keep: number | undefined }
}

type Update = (row: Record<string, unknown> | undefined) => Record<string, unknown>

/** What lies behind a `StreamChange`. A windowed table's key begins with the start of the slide that holds the time. */
export type Change = { readonly table: Table; readonly key: readonly Cell[] } & (
  | { readonly amounts: readonly (Cell | bigint)[] }
  | { readonly update: Update }
)

export const SQL_NAME = /^[A-Za-z_]\w{0,63}$/
const MAX_WINDOWS_PER_RECORD = 1000

export const tableBehind = (table: StreamTable): Table => table as unknown as Table
export const changeBehind = (change: StreamChange): Change => change as unknown as Change
const asChange = (change: Change) => change as unknown as StreamChange
const asTable = <Methods>(table: Table, methods: Methods) => Object.assign(table as unknown as StreamTable, methods)

/**
 * A table with a row for each key, and sums that only ever get added to. They are whole numbers, which add up to the same
 * in any order: count cents or milliseconds.
 *
 * @example
 * const sales = runningTotals('sales', { key: { shop: 'string' }, sums: ['orders', 'cents'] })
 * sales.add({ shop: 'north', orders: 1, cents: 1250 })
 */
export function runningTotals<const Key extends StreamKey, const Sum extends string>(
  name: string,
  options: { readonly key: Key; readonly sums: readonly Sum[] },
): RunningTotals<Key, Sum> {
  const table = checked({ name, key: Object.entries(options.key ?? {}), columns: sumColumns(options.sums) })
  const add = (row: Record<string, unknown>) =>
    asChange({ table, key: toCells(table.key, row), amounts: toCells(table.columns, row) })
  return asTable(table, { add })
}

/**
 * Like `runningTotals`, with a row for each key and window of event time, from `window_start` up to but not including
 * `window_end`. Windows begin at multiples of the slide since 1970. None ever closes, so a late record still counts.
 *
 * @example
 * const recent = slidingWindows('recent_sales', { size: '60s', slide: '6s', key: { shop: 'string' }, sums: ['orders'] })
 * recent.add(Date.parse('2024-05-01T12:00:00Z'), { shop: 'north', orders: 1 })
 */
export function slidingWindows<const Sum extends string, const Key extends StreamKey = Record<never, never>>(
  name: string,
  options: {
    /** A window's length, such as `60s` or `1h`: a multiple of the slide, and at most 1,000 of them. */
    readonly size: string
    /** The time between windows. By default it is the size, so that they do not overlap. */
    readonly slide?: string
    /** Windows that began this long before the newest (or the present, if earlier) are deleted. By default none is. */
    readonly keep?: string
    readonly key?: Key
    readonly sums: readonly Sum[]
  },
): SlidingWindows<Key, Sum> {
  const span = (option: string, text: string) =>
    parseDuration(text) || refuse(name, `${option} must be a duration such as 6s, 5m or 1h, not ${text}`)
  const size = span('size', options.size)
  const slide = span('slide', options.slide ?? options.size)
  if (size % slide !== 0 || size / slide > MAX_WINDOWS_PER_RECORD) {
    refuse(name, `size must be from 1 to ${MAX_WINDOWS_PER_RECORD} whole slides`)
  }
  const key = Object.entries(options.key ?? {})
  const table = checked({
    name,
    key: [['window_start', 'time'], ['window_end', 'time'], ...key],
    columns: sumColumns(options.sums),
    window: { size, slide, keep: options.keep === undefined ? undefined : span('keep', options.keep) },
  })
  function add(time: number, row: Record<string, unknown>) {
    toCell('the time', 'time', time)
    return asChange({ table, key: [time - (time % slide), ...toCells(key, row)], amounts: toCells(table.columns, row) })
  }
  return asTable(table, { add })
}

/**
 * A table with a row for each key, which a job reads and rewrites: for what is not a sum.
 *
 * @example
 * const best = keyedState('best_scores', { key: { player: 'string' }, columns: { score: 'integer' } })
 * best.update({ player: 'p1' }, (row) => ({ score: Math.max(row?.score ?? 0, 42) }))
 */
export function keyedState<const Key extends StreamKey, const Columns extends StreamColumns>(
  name: string,
  options: { readonly key: Key; readonly columns: Columns },
): KeyedState<Key, Columns> {
  const table = checked({
    name,
    key: Object.entries(options.key ?? {}),
    columns: Object.entries(options.columns ?? {}),
  })
  const update = (key: Record<string, unknown>, change: unknown) =>
    asChange({ table, key: toCells(table.key, key), update: change as Update })
  return asTable(table, { update })
}

const sumColumns = (sums: readonly string[]): ColumnList =>
  Array.isArray(sums) ? sums.map((sum) => [sum, 'integer']) : []

function refuse(table: string, problem: string): never {
  throw new UsageError(`table ${table}: ${problem}`)
}

function checked(table: Table): Table {
  const { name, key, columns } = table
  const names = [...key, ...columns].map(([column]) => column)
  for (const word of [name, ...names]) {
    if (typeof word !== 'string' || !SQL_NAME.test(word)) refuse(name, `${word} is not a name of letters, digits and _`)
  }
  if (key.length === 0) refuse(name, 'its key needs a column')
  if (columns.length === 0) refuse(name, 'it needs sums or columns besides its key')
  if (new Set(names.map((word) => word.toLowerCase())).size < names.length) refuse(name, 'two columns share a name')
  // More would not fit in an InnoDB index.
  if (key.filter(([, type]) => type === 'string').length > 3) refuse(name, 'its key may hold at most three strings')
  const checkTypes = (list: ColumnList, known: readonly string[]) => {
    for (const [column, type] of list) {
      if (!known.includes(type)) refuse(name, `${column} cannot be ${type}; ${suggest(String(type), known)}`)
    }
  }
  checkTypes(key, ['string', 'integer', 'time'])
  checkTypes(columns, COLUMN_TYPES)
  return table
}
