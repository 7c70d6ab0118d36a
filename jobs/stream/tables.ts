import { suggest, UsageError } from '../../common/errors.js'
import { parseDuration } from '../../config/units.js'
import {
  COLUMN_TYPES,
  type ColumnList,
  type StoredValue,
  type StreamColumns,
  type StreamKey,
  type StreamRow,
  toStoredValue,
  toStoredValues,
} from './columns.js'

declare const opaque: unique symbol

/** A change to a table, from `add` or `update`. It takes effect only if `process` returns it. */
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
  /** Adds integers to the sums of a key. */
  add(row: StreamRow<Key> & Amounts<Sum>): StreamChange
}

export interface SlidingWindows<Key extends StreamKey, Sum extends string> extends StreamTable {
  /** Adds integers to the sums of a key, in each window that contains `time` (milliseconds since 1970). */
  add(time: number, row: StreamRow<Key> & Amounts<Sum>): StreamChange
}

export interface KeyedState<Key extends StreamKey, Columns extends StreamColumns> extends StreamTable {
  /**
   * Replaces a key's row by the result of `change`, which receives `undefined` the first time. Records are ordered only
   * within a partition: if a key spans several, the result should not depend on the order.
   */
  update(key: StreamRow<Key>, change: (row: StreamRow<Columns> | undefined) => StreamRow<Columns>): StreamChange
}

/** The internal form of a `StreamTable`. */
export interface TableSpec {
  readonly name: string
  readonly key: ColumnList
  readonly columns: ColumnList
  /** In milliseconds. The key of a windowed table begins with `window_start` and `window_end`. */
  readonly window?: { readonly size: number; readonly slide: number; readonly keep: number | undefined }
}

type RowUpdater = (row: Record<string, unknown> | undefined) => Record<string, unknown>

/** The internal form of a `StreamChange`. For a windowed table, the key begins with the start of the record's slide. */
export type RowChange = { readonly table: TableSpec; readonly key: readonly StoredValue[] } & (
  | { readonly amounts: readonly (StoredValue | bigint)[] }
  | { readonly update: RowUpdater }
)

export const SQL_NAME = /^[A-Za-z_]\w{0,63}$/
const MAX_WINDOWS_PER_RECORD = 1000

export const unwrapTable = (table: StreamTable): TableSpec => table as unknown as TableSpec
export const unwrapChange = (change: StreamChange): RowChange => change as unknown as RowChange
const wrapChange = (change: RowChange) => change as unknown as StreamChange
const wrapTable = <Methods>(table: TableSpec, methods: Methods) =>
  Object.assign(table as unknown as StreamTable, methods)

/**
 * Declares a table of sums by key. Sums are integers, so that the order of additions does not matter: count cents or
 * milliseconds.
 *
 * @example
 * const sales = runningTotals('sales', { key: { shop: 'string' }, sums: ['orders', 'cents'] })
 * sales.add({ shop: 'north', orders: 1, cents: 1250 })
 */
export function runningTotals<const Key extends StreamKey, const Sum extends string>(
  name: string,
  options: { readonly key: Key; readonly sums: readonly Sum[] },
): RunningTotals<Key, Sum> {
  const table = validateTable({ name, key: columnList(options.key), columns: sumColumns(options.sums) })
  const add = (row: Record<string, unknown>) =>
    wrapChange({ table, key: toStoredValues(table.key, row), amounts: toStoredValues(table.columns, row) })
  return wrapTable(table, { add })
}

/**
 * Like `runningTotals`, with a row for each key and window of event time, from `window_start` up to but not including
 * `window_end`. Windows begin at multiples of the slide since 1970. They never close, so late records still count.
 *
 * @example
 * const recent = slidingWindows('recent_sales', { size: '60s', slide: '6s', key: { shop: 'string' }, sums: ['orders'] })
 * recent.add(Date.parse('2024-05-01T12:00:00Z'), { shop: 'north', orders: 1 })
 */
export function slidingWindows<const Sum extends string, const Key extends StreamKey = Record<never, never>>(
  name: string,
  options: {
    /** The window length, such as `60s` or `1h`: from 1 to 1,000 times the slide. */
    readonly size: string
    /** The time between window starts. Defaults to the size, so that windows do not overlap. */
    readonly slide?: string
    /** Deletes windows that began this long before the newest window, or before now if earlier. Off by default. */
    readonly keep?: string
    readonly key?: Key
    readonly sums: readonly Sum[]
  },
): SlidingWindows<Key, Sum> {
  const duration = (option: string, text: string) =>
    parseDuration(text) || fail(name, `${option} must be a duration such as 6s, 5m or 1h, not ${text}`)
  const size = duration('size', options.size)
  const slide = duration('slide', options.slide ?? options.size)
  if (size % slide !== 0 || size / slide > MAX_WINDOWS_PER_RECORD) {
    fail(name, `size must be from 1 to ${MAX_WINDOWS_PER_RECORD} whole slides`)
  }
  const key = columnList(options.key)
  const table = validateTable({
    name,
    key: [['window_start', 'time'], ['window_end', 'time'], ...key],
    columns: sumColumns(options.sums),
    window: { size, slide, keep: options.keep === undefined ? undefined : duration('keep', options.keep) },
  })
  function add(time: number, row: Record<string, unknown>) {
    toStoredValue('the time', 'time', time)
    const slideKey = [time - (time % slide), ...toStoredValues(key, row)]
    return wrapChange({ table, key: slideKey, amounts: toStoredValues(table.columns, row) })
  }
  return wrapTable(table, { add })
}

/**
 * Declares a table with one row per key, which the job reads and replaces. Use it for state that is not a sum.
 *
 * @example
 * const best = keyedState('best_scores', { key: { player: 'string' }, columns: { score: 'integer' } })
 * best.update({ player: 'p1' }, (row) => ({ score: Math.max(row?.score ?? 0, 42) }))
 */
export function keyedState<const Key extends StreamKey, const Columns extends StreamColumns>(
  name: string,
  options: { readonly key: Key; readonly columns: Columns },
): KeyedState<Key, Columns> {
  const table = validateTable({ name, key: columnList(options.key), columns: columnList(options.columns) })
  const update = (key: Record<string, unknown>, change: unknown) =>
    wrapChange({ table, key: toStoredValues(table.key, key), update: change as RowUpdater })
  return wrapTable(table, { update })
}

const columnList = (columns: StreamColumns | undefined): ColumnList => Object.entries(columns ?? {})
const sumColumns = (sums: readonly string[]): ColumnList =>
  Array.isArray(sums) ? sums.map((sum) => [sum, 'integer']) : []

function fail(table: string, problem: string): never {
  throw new UsageError(`table ${table}: ${problem}`)
}

function validateTable(table: TableSpec): TableSpec {
  const { name, key, columns } = table
  const names = [...key, ...columns].map(([column]) => column)
  for (const word of [name, ...names]) {
    if (typeof word !== 'string' || !SQL_NAME.test(word)) fail(name, `${word} is not a name of letters, digits and _`)
  }
  if (key.length === 0) fail(name, 'its key needs a column')
  if (columns.length === 0) fail(name, 'it needs sums or columns besides its key')
  if (new Set(names.map((word) => word.toLowerCase())).size < names.length) fail(name, 'two columns share a name')
  // More would not fit in an InnoDB index.
  if (key.filter(([, type]) => type === 'string').length > 3) fail(name, 'its key may hold at most three strings')
  for (const [index, [column, type]] of [...key, ...columns].entries()) {
    const known = index < key.length ? ['string', 'integer', 'time'] : COLUMN_TYPES
    if (!known.includes(type)) fail(name, `${column} cannot be ${type}; ${suggest(String(type), known)}`)
  }
  return table
}
