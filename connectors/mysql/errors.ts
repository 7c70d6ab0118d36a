import { codeOf, MillraceError } from '../../common/errors.js'
import { describeMysql } from './url.js'

const OUTAGE = /^(?:E(?!R_)[A-Z_]+|PROTOCOL_\w+|ER_SERVER_SHUTDOWN|ER_CON_COUNT_ERROR|ER_CONNECTION_KILLED)$/
/** OPTION_PREVENTS_STATEMENT is among them because a server is read-only during a failover. */
const TRANSIENT =
  /^ER_(?:LOCK_DEADLOCK|LOCK_WAIT_TIMEOUT|QUERY_INTERRUPTED|OPTION_PREVENTS_STATEMENT|CHECKREAD|CLIENT_INTERACTION_TIMEOUT)$/

/** Wraps a driver error. The message names the server, but never the password. */
export function mysqlError(url: string, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error
  const reason = (error instanceof Error && error.message) || codeOf(error) || String(error)
  const hint = isMysqlOutage(error) ? '; check that the server is running and can be reached' : ''
  return new MillraceError(`${describeMysql(url)}: ${reason}${hint}`, { cause: error })
}

/** The driver's code in a wrapped error, such as `ER_DUP_ENTRY`. */
export const mysqlErrorCode = (error: unknown) => (error instanceof MillraceError ? codeOf(error.cause) : undefined)

/** Whether the server was unreachable or the connection was lost. */
export function isMysqlOutage(error: unknown): boolean {
  const cause = error instanceof MillraceError ? error.cause : error
  if (!(cause instanceof Error)) return false
  return OUTAGE.test(codeOf(cause) ?? '') || /connection is in closed state/.test(cause.message)
}

/** Whether the same work may succeed on a new connection. */
export const isMysqlTransient = (error: unknown) => isMysqlOutage(error) || TRANSIENT.test(mysqlErrorCode(error) ?? '')
