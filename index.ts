export { MillraceError, UsageError } from './config/errors.js'
export type { ConfigOptions } from './config/load.js'
export { type ReadTableOptions, readTable } from './warehouse/read-table.js'
export type { Row, TableName } from './warehouse/tables.js'
