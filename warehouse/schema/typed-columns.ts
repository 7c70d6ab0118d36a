import type { Dialect } from '../engines/dialect.js'
import { urlPath } from '../engines/url-sql.js'
import { EVENTS, ORIGIN, PAGEVIEWS, VISITS } from './tables.js'

/** A column that queries see and the files do not hold. Its SQL suits both engines. */
interface TypedColumn {
  readonly name: string
  sql(dialect: Dialect): string
  readonly doc: string
}

const timestamp = (name: string, of: string): TypedColumn => ({
  name,
  sql: () => `CAST(${of} AS TIMESTAMP)`,
  doc: `\`${of}\` as a timestamp`,
})
const number = (name: string, of: string, type: string): TypedColumn => ({
  name,
  sql: () => `TRY_CAST(${of} AS ${type})`,
  doc: `\`${of}\` as a number`,
})

const OF_REQUESTS: TypedColumn[] = [
  timestamp('time', 'time_local'),
  number('status_code', 'status', 'INT'),
  number('bytes', 'body_bytes_sent', 'BIGINT'),
  {
    name: 'path',
    sql: (dialect) => urlPath(dialect, 'request'),
    doc: '`request` without its host, query and fragment',
  },
]

const TYPED_COLUMNS = new Map<string, readonly TypedColumn[]>([
  [ORIGIN.name, OF_REQUESTS],
  [PAGEVIEWS.name, [...OF_REQUESTS, number('stay_ms', 'page_staylong', 'BIGINT')]],
  [
    VISITS.name,
    [
      timestamp('in_time', 'inTime'),
      timestamp('out_time', 'outTime'),
      { name: 'duration_ms', sql: () => 'out_ms - in_ms', doc: 'From the first pageview to the last' },
    ],
  ],
  [EVENTS.name, [timestamp('time', 'time_local')]],
])

export const typedColumnsOf = (table: string): readonly TypedColumn[] => TYPED_COLUMNS.get(table) ?? []

/** A query for all of a table's stored columns, which `from` holds, and then its typed ones. */
export const withTypedColumns = (dialect: Dialect, table: string, from: string): string =>
  `SELECT ${['*', ...typedColumnsOf(table).map(({ name, sql }) => `${sql(dialect)} AS ${name}`)].join(', ')} FROM ${from}`
