import { createZone } from '../../common/zone.js'
import type { Shape } from './shape.js'
import { ACTIONS } from './tables.js'
import { midnightOf, readTime, type TimeContext } from './times.js'

export type Values = (string | null)[]

/** Gives a record's values in the order of the table's columns, or why it has none. */
type RowReader = (cells: readonly (string | undefined)[], context: TimeContext) => Values | string

const MISSING = new Set(['', 'null', 'NULL', 'Null', '\\N', '-1'])
const WALL_CLOCK = createZone('UTC')

/** Fixed-width exports pad with NULs. */
function filled(cell = ''): string | null {
  const value = (cell.endsWith('\0') ? cell.replace(/(?<!\0)\0+$/, '') : cell).trim()
  return MISSING.has(value) ? null : value
}

/** A data frame writes whole numbers as `12.0` once one of them is missing. */
const idOf = (cell = '') => filled(cell.endsWith('.0') ? cell.replace(/^( *-?\d+)\.0$/, '$1') : cell)

const listOf = (cell = '') =>
  filled(cell)
    ?.replace(/^\[(.*)\]$/s, '$1')
    .split(',')
    .flatMap((id) => idOf(id) ?? [])
    .join(',') || null

const shown = (value: string | null | undefined) => JSON.stringify(value?.slice(0, 40))

export function rowReader({ table, fields, required }: Shape): RowReader {
  const readers = fields.map((field) => (field.endsWith('_ids') ? listOf : field.endsWith('_id') ? idOf : filled))
  const finish = table === ACTIONS ? readTimes : readAge
  return (cells, context) => {
    const values = readers.map((read, index) => read(cells[index]))
    if (values.some((value) => value?.includes('\ufffd') || value?.includes('\0')))
      return 'it has bytes that are not text'
    const missing = required.find((field) => values[fields.indexOf(field)] === null)
    return missing ? `it has no ${missing}` : finish(values, fields, context)
  }
}

/** Spells `date` and `action_time` one way, and adds `clock_ms`. */
function readTimes(values: Values, fields: readonly string[], context: TimeContext): Values | string {
  const [dateAt, timeAt] = [fields.indexOf('date'), fields.indexOf('action_time')]
  const date = values[dateAt]
  const day = date ? midnightOf(readTime(date, context)) : undefined
  if (Number.isNaN(day)) return `date ${shown(date)} is not a day`
  const time = readTime(values[timeAt] ?? '', context, day)
  if (Number.isNaN(time)) return `action_time ${shown(values[timeAt])} is not a time`
  values[dateAt] = WALL_CLOCK.localText(day ?? time).slice(0, 10)
  values[timeAt] = WALL_CLOCK.localText(time)
  return [...values, String(time)]
}

function readAge(values: Values, fields: readonly string[]): Values | string {
  const ageAt = fields.indexOf('age')
  const age = values[ageAt]
  if (!age) return values
  const years = /^(\d{1,3})(?:[.,]0{1,2})?$/.exec(age.normalize('NFKC'))?.[1]
  return years ? values.with(ageAt, years) : `age ${shown(age)} is not a whole number of years`
}
