import type { Connection, ResultSetHeader } from 'mysql2/promise'
import { connectMysql, mysqlError } from '../../connectors/mysql/connection.js'

/** One connection. `?` stands for a value and `??` for a name. */
export interface Database {
  rows<Row>(sql: string, values?: readonly unknown[]): Promise<Row[]>
  run(sql: string, values?: readonly unknown[]): Promise<ResultSetHeader>
  /** Commits if `work` succeeds. If it throws, nothing of it stays. */
  transaction<Result>(work: () => Promise<Result>): Promise<Result>
}

/** Gives `work` a connection of its own, so that calls may overlap and an outage leaves nothing to mend. */
export async function withDatabase<Result>(
  url: string,
  work: (database: Database) => Promise<Result>,
): Promise<Result> {
  const connection = await connectMysql(url)
  try {
    return await work(wrap(connection))
  } catch (error) {
    throw mysqlError(url, error)
  } finally {
    await connection.end().catch(() => connection.destroy())
  }
}

function wrap(connection: Connection): Database {
  const query = async <Answer>(sql: string, values: readonly unknown[] = []) =>
    (await connection.query(sql, [...values]))[0] as Answer
  return {
    rows: query,
    run: query,
    async transaction(work) {
      // Without the gap locks of the default level, workers that write different tasks never deadlock.
      await query('SET TRANSACTION ISOLATION LEVEL READ COMMITTED')
      await query('START TRANSACTION')
      const result = await work()
      await query('COMMIT')
      return result
    },
  }
}
