import type { Connection, ConnectionOptions } from 'mysql2/promise'
import { codeOf, MillraceError, UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'

const CONNECT_TIMEOUT_MS = 10_000

/** The configured MySQL URL. The environment can hold it, which keeps its password out of the process list. */
export const mysqlUrlOf = (config: Config): string | undefined => config.mysql ?? process.env.MILLRACE_MYSQL

/** The server and database of a URL, safe to show. */
export function describeMysql(url: string): string {
  const { host, port, database } = optionsOf(url)
  return `MySQL at ${host}:${port}/${database}`
}

/** Connects with utf8mb4, times as text and strict SQL modes, so that no value is cut or changed on the way. */
export async function connectMysql(url: string, options: ConnectionOptions = {}): Promise<Connection> {
  const settings = { ...optionsOf(url), ...options }
  const { createConnection } = await import('mysql2/promise')
  try {
    const connection = await createConnection(settings)
    // A lost connection fails the next statement; unheard, its event would end the process.
    connection.on('error', () => {})
    // mysql2 escapes values with backslashes, which a server in NO_BACKSLASH_ESCAPES mode would misread.
    await connection.query("SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'")
    return connection
  } catch (error) {
    throw mysqlError(url, error)
  }
}

/** Whether the server could not be reached or went away, so that trying again later may work. */
export function isMysqlOutage(error: unknown): boolean {
  const cause = error instanceof MillraceError ? error.cause : error
  if (!(cause instanceof Error)) return false
  const outage = /^(?:E(?!R_)[A-Z_]+|PROTOCOL_\w+|ER_SERVER_SHUTDOWN|ER_CON_COUNT_ERROR|ER_CONNECTION_KILLED)$/
  return outage.test(codeOf(cause) ?? '') || /connection is in closed state/.test(cause.message)
}

/** A driver's error as one line that names the server and never the password. */
export function mysqlError(url: string, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error
  const reason = (error instanceof Error && error.message) || codeOf(error) || String(error)
  const advice = isMysqlOutage(error) ? '; check that the server is running and can be reached' : ''
  return new MillraceError(`${describeMysql(url)}: ${reason}${advice}`, { cause: error })
}

function optionsOf(url: string): ConnectionOptions {
  try {
    const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(url.replace(/^jdbc:/, ''))
    if (!/^(?:mysql|mariadb):$/.test(protocol) || !hostname || !/^\/[^/@]+$/.test(pathname)) throw new TypeError()
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 3306),
      user: decodeURIComponent(username) || (searchParams.get('user') ?? ''),
      password: decodeURIComponent(password) || (searchParams.get('password') ?? ''),
      database: decodeURIComponent(pathname.slice(1)),
      charset: 'utf8mb4',
      dateStrings: true,
      supportBigNumbers: true,
      connectTimeout: CONNECT_TIMEOUT_MS,
      ...([searchParams.get('ssl'), searchParams.get('useSSL')].includes('true') && { ssl: {} }),
    }
  } catch {
    throw new UsageError(
      'the MySQL URL must look like mysql://USER:PASSWORD@HOST:3306/DATABASE, with @ / # ? % in a password written as %40 %2F %23 %3F %25',
    )
  }
}
