import { UsageError } from '../../common/errors.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Mask } from './mart-file.js'

export interface Masks {
  readonly columns: Readonly<Record<string, Mask>>
  /** `FILE:LINE` of their declaration. */
  readonly place: string
}

/** A select list of an input's columns, given as name and SQL, with the masked ones masked. */
export function maskedColumns(
  dialect: Dialect,
  columns: ReadonlyMap<string, string>,
  masks: Masks | undefined,
): string {
  const rules = new Map(Object.entries(masks?.columns ?? {}).map(([name, mask]) => [name.toLowerCase(), mask]))
  const known = new Set([...columns.keys()].map((name) => name.toLowerCase()))
  const unknown = [...rules.keys()].find((name) => !known.has(name))
  // The columns are not listed: in a CSV file that lacks its header they are somebody's values.
  if (unknown) throw new UsageError(`${masks?.place}: there is no column ${unknown} to mask; check its spelling`)
  return [...columns]
    .map(([name, sql]) => {
      const mask = rules.get(name.toLowerCase())
      return `${mask ? masked(dialect, `CAST(${sql} AS STRING)`, mask) : sql} AS ${dialect.name(name)}`
    })
    .join(', ')
}

/** Both engines count in Unicode characters. */
function masked(dialect: Dialect, value: string, mask: Mask): string {
  switch (mask) {
    case 'name':
      return `substr(${value}, 1, 1) || repeat('*', length(${value}) - 1)`
    case 'phone':
      return ends(dialect.replaceAll(value, '[^0-9]', ''), { keepFirst: 3, keepLast: 3, stars: 5 })
    case 'email':
      return `${ends(`split_part(${value}, '@', 1)`, { keepFirst: 1, keepLast: 0, stars: 3 })} || ${dialect.extract(value, '(@[^@]*)$')}`
    case 'password':
      return ends(value, { keepFirst: 0, keepLast: 0, stars: 6 })
    default:
      return ends(value, mask)
  }
}

/** Keeps the ends of a value, unless they are all of it. */
function ends(value: string, { keepFirst, keepLast, stars }: Exclude<Mask, string>): string {
  const length = `length(${value})`
  const starsFor = (hidden: string) => `repeat('*', ${stars ?? hidden})`
  return `CASE
    WHEN ${length} <= ${keepFirst + keepLast} THEN ${starsFor(length)}
    ELSE substr(${value}, 1, ${keepFirst}) || ${starsFor(`${length} - ${keepFirst + keepLast}`)}
      || substr(${value}, ${length} - ${keepLast} + 1)
  END`
}
