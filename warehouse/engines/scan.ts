import type { Column, TableDefinition } from '../schema/tables.js'
import type { Dialect } from './dialect.js'
import type { LocatedFile } from './engine.js'

/** A constant as SQL of a column's type. */
const constant = (dialect: Dialect, value: Column['default'], type: string) =>
  `CAST(${value === undefined ? 'NULL' : dialect.text(String(value))} AS ${type})`

/** The query behind `Engine.scan` where there are no files. */
export function emptyScan(dialect: Dialect, table: TableDefinition, isNumbered: boolean): string {
  const columns = [
    ...table.columns,
    ...table.partitionBy.map((name) => ({ name, type: 'STRING' })),
    ...(isNumbered ? ['file_no', 'row_id'] : []).map((name) => ({ name, type: 'BIGINT' })),
  ]
  return `SELECT ${columns.map(({ name, type }) => `${constant(dialect, undefined, type)} AS ${dialect.name(name)}`)} WHERE false`
}

/** The SELECT items for a table's columns. A file that is missing a column reads as NULL there, which becomes the default. */
export function storedColumns(dialect: Dialect, table: TableDefinition, files: readonly LocatedFile[]): string[] {
  return table.columns.map((column) => {
    const name = dialect.name(column.name)
    const missing = files.filter(({ missingColumns }) => missingColumns?.includes(column.name)).length
    if (missing === 0) return name
    const fallback = constant(dialect, column.default, column.type)
    return `${missing === files.length ? fallback : `coalesce(${name}, ${fallback})`} AS ${name}`
  })
}
