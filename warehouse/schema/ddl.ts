import { SPARK } from '../engines/spark/dialect.js'
import type { TableDefinition } from './tables.js'

const HIVE_TYPES: Record<string, string> = { VARCHAR: 'STRING', INTEGER: 'INT', BLOB: 'BINARY' }

const { name, text } = SPARK

/** The statement that declares a table to Hive or Spark, without its semicolon. `location` is the table's folder. */
export function hiveDdl(table: TableDefinition, location: string, database?: string): string {
  const columns = table.columns.map((column) => `  ${name(column.name)} ${HIVE_TYPES[column.type] ?? column.type}`)
  const keys = table.partitionBy.map((key) => `${name(key)} STRING`)
  return [
    `CREATE EXTERNAL TABLE IF NOT EXISTS ${hiveName(table, database)} (`,
    columns.join(',\n'),
    ')',
    ...(keys.length > 0 ? [`PARTITIONED BY (${keys.join(', ')})`] : []),
    'STORED AS PARQUET',
    `LOCATION ${text(location.startsWith('/') ? `file://${location}` : location)}`,
  ].join('\n')
}

export const hiveName = (table: TableDefinition, database?: string): string =>
  [...(database ? [database] : []), table.name].map(name).join('.')
