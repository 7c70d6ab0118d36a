import type { ConnectionOptions, QueryOptions, ResultSetHeader } from 'mysql2/promise'
import { mysqlError } from './errors.js'
import { parseMysqlUrl } from './url.js'

interface MysqlOptions extends ConnectionOptions {
  readonly isolation?: 'READ COMMITTED'
  /** The server drops a connection that is idle for this long inside a transaction, which frees its locks. */
  readonly transactionIdleSeconds?: number
}

export type MysqlClient = Awaited<ReturnType<typeof connectMysql>>

const DEFAULTS = { charset: 'utf8mb4', dateStrings: true, supportBigNumbers: true, connectTimeout: 10_000 }
/** The idle timeout between transactions, if `transactionIdleSeconds` is set. */
const IDLE_SECONDS = 20 * 86_400

/**
 * Opens one connection, with utf8mb4, dates as text and strict SQL modes, so that no value is truncated or altered.
 * In a statement that is given `values`, `?` stands for a value and `??` for a name.
 */
export async function connectMysql(url: string, { isolation, transactionIdleSeconds, ...driver }: MysqlOptions = {}) {
  const fail = (error: unknown) => Promise.reject(mysqlError(url, error))
  const { createConnection } = await import('mysql2/promise')
  const connection = await createConnection({ ...DEFAULTS, ...parseMysqlUrl(url), ...driver }).catch(fail)
  // A lost connection fails the next statement. Without a listener, its event would crash the process.
  connection.on('error', () => {})

  async function query<Result>(sql: string | QueryOptions, values?: unknown[]): Promise<Result> {
    const [result] = await connection.query(typeof sql === 'string' ? { sql } : sql, values).catch(fail)
    return result as Result
  }
  const arrays = (sql: string, values?: unknown[]) => query<(string | number)[][]>({ sql, rowsAsArray: true }, values)

  // mysql2 escapes values with backslashes, which a server in NO_BACKSLASH_ESCAPES mode would misread.
  await query("SET SESSION sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'")
  return {
    url,
    run: query<ResultSetHeader>,
    rows: <Row>(sql: string, values?: unknown[]) => query<Row[]>(sql, values),
    arrays,
    /** The first column of the first row. */
    value: async (sql: string, values?: unknown[]) => (await arrays(sql, values))[0]?.[0],
    escape: (value: unknown) => connection.escape(value),

    /** Commits if `work` succeeds. Otherwise the transaction stays open until the caller rolls back or disconnects. */
    async transaction<Result>(work: () => Promise<Result>): Promise<Result> {
      if (isolation) await query(`SET TRANSACTION ISOLATION LEVEL ${isolation}`)
      if (transactionIdleSeconds) await query(`SET SESSION wait_timeout = ${transactionIdleSeconds}`)
      await query('START TRANSACTION')
      const result = await work()
      await query('COMMIT')
      if (transactionIdleSeconds) await query(`SET SESSION wait_timeout = ${IDLE_SECONDS}`)
      return result
    },
    close: () => connection.end().catch(() => connection.destroy()),
    /** Disconnects without waiting for the server. */
    destroy: () => connection.destroy(),
  }
}
