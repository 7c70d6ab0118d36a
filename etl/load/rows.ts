import { createZone } from '../../common/zone.js'
import type { LoadSpec } from './spec.js'
import { ACTIONS } from './tables.js'
import { readTime, startOfDay, type TimeContext } from './times.js'

export type RowValues = (string | null)[]

const MISSING = new Set(['', 'null', 'NULL', 'Null', '\\N', '-1'])
const WALL_CLOCK = createZone('UTC')

/** Trims a cell, including the NUL padding of fixed-width exports. A missing value becomes `null`. */
function parseText(cell = ''): string | null {
  const value = (cell.endsWith('\0') ? cell.replace(/(?<!\0)\0+$/, '') : cell).trim()
  return MISSING.has(value) ? null : value
}

/** Strips the `.0` that data frames such as pandas add to integers in a column with missing values. */
const parseId = (cell = '') => parseText(cell.endsWith('.0') ? cell.replace(/^( *-?\d+)\.0$/, '$1') : cell)

const parseIdList = (cell = '') =>
  parseText(cell)
    ?.replace(/^\[(.*)\]$/s, '$1')
    .split(',')
    .flatMap((id) => parseId(id) ?? [])
    .join(',') || null

const excerpt = (value: string | null | undefined) => JSON.stringify(value?.slice(0, 40))

/** Makes a function that returns a record's values in column order, or the reason why it is invalid. */
export function rowReader({ table, fields, required }: LoadSpec) {
  const readers = fields.map((field) =>
    field.endsWith('_ids') ? parseIdList : field.endsWith('_id') ? parseId : parseText,
  )
  const finish = table === ACTIONS ? readTimes : readAge
  return (cells: readonly (string | undefined)[], context: TimeContext): RowValues | string => {
    const values = readers.map((read, index) => read(cells[index]))
    if (values.some((value) => value?.includes('\ufffd') || value?.includes('\0')))
      return 'it has bytes that are not text'
    const missing = required.find((field) => values[fields.indexOf(field)] === null)
    return missing ? `it has no ${missing}` : finish(values, fields, context)
  }
}

/** Normalizes `date` and `action_time`, and appends `clock_ms`. */
function readTimes(values: RowValues, fields: readonly string[], context: TimeContext): RowValues | string {
  const [dateAt, timeAt] = [fields.indexOf('date'), fields.indexOf('action_time')]
  const date = values[dateAt]
  const day = date ? startOfDay(readTime(date, context)) : undefined
  if (Number.isNaN(day)) return `date ${excerpt(date)} is not a day`
  const time = readTime(values[timeAt] ?? '', context, day)
  if (Number.isNaN(time)) return `action_time ${excerpt(values[timeAt])} is not a time`
  values[dateAt] = WALL_CLOCK.localText(day ?? time).slice(0, 10)
  values[timeAt] = WALL_CLOCK.localText(time)
  return [...values, String(time)]
}

function readAge(values: RowValues, fields: readonly string[]): RowValues | string {
  const ageAt = fields.indexOf('age')
  const age = values[ageAt]
  if (!age) return values
  const years = /^(\d{1,3})(?:[.,]0{1,2})?$/.exec(age.normalize('NFKC'))?.[1]
  return years ? values.with(ageAt, years) : `age ${excerpt(age)} is not a whole number of years`
}
