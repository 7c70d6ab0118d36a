import { UsageError } from '../../common/errors.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Mask } from './mart-file.js'

export interface InputMasks {
  readonly columns: Readonly<Record<string, Mask>>
  /** `FILE:LINE` of their declaration. */
  readonly origin: string
}

/** Builds a select list from a map of column name to SQL, with the masks applied. */
export function maskedColumns(
  dialect: Dialect,
  columns: ReadonlyMap<string, string>,
  masks: InputMasks | undefined,
): string {
  const rules = new Map(Object.entries(masks?.columns ?? {}).map(([name, mask]) => [name.toLowerCase(), mask]))
  const known = new Set([...columns.keys()].map((name) => name.toLowerCase()))
  const unknown = [...rules.keys()].find((name) => !known.has(name))
  // Do not list the columns: if a CSV file lacks its header, they are personal data.
  if (unknown) throw new UsageError(`${masks?.origin}: there is no column ${unknown} to mask; check its spelling`)
  return [...columns]
    .map(([name, sql]) => {
      const mask = rules.get(name.toLowerCase())
      return `${mask ? maskSql(dialect, `CAST(${sql} AS STRING)`, mask) : sql} AS ${dialect.name(name)}`
    })
    .join(', ')
}

/** On both engines, `length` and `substr` count Unicode characters. */
function maskSql(dialect: Dialect, value: string, mask: Mask): string {
  switch (mask) {
    case 'name':
      return `substr(${value}, 1, 1) || repeat('*', length(${value}) - 1)`
    case 'phone':
      return keepEnds(dialect.replaceAll(value, '[^0-9]', ''), { keepFirst: 3, keepLast: 3, stars: 5 })
    case 'email':
      return `${keepEnds(`split_part(${value}, '@', 1)`, { keepFirst: 1, keepLast: 0, stars: 3 })} || ${dialect.extract(value, '(@[^@]*)$')}`
    case 'password':
      return keepEnds(value, { keepFirst: 0, keepLast: 0, stars: 6 })
    default:
      return keepEnds(value, mask)
  }
}

/** Masks the middle of a value, or all of it if it is no longer than the kept ends. */
function keepEnds(value: string, { keepFirst, keepLast, stars }: Exclude<Mask, string>): string {
  const length = `length(${value})`
  const starsFor = (hidden: string) => `repeat('*', ${stars ?? hidden})`
  return `CASE
    WHEN ${length} <= ${keepFirst + keepLast} THEN ${starsFor(length)}
    ELSE substr(${value}, 1, ${keepFirst}) || ${starsFor(`${length} - ${keepFirst + keepLast}`)}
      || substr(${value}, ${length} - ${keepLast} + 1)
  END`
}
