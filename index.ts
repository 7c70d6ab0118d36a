export { MillraceError, UsageError } from './config/errors.js'
export type { ConfigOptions } from './config/load.js'
