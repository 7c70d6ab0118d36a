import type { Connection, RowDataPacket } from 'mysql2/promise'
import { codeOf, MillraceError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import { connectMysql, isMysqlOutage, mysqlError } from '../../connectors/mysql/connection.js'
import { type Cell, type ColumnList, fromDatetime, toDatetime } from './columns.js'
import type { Table } from './tables.js'

type Value = Cell | bigint

/** Well within any server's max_allowed_packet. */
const STATEMENT_CHARACTERS = 500_000
const KEYS_PER_READ = 500
const SHORTEST_SILENCE_SECONDS = 10
const IDLE_SECONDS = 20 * 86_400

/** Whether connecting again and repeating the work may mend a failure. A server is read-only during a failover. */
export const isTransient = (error: unknown): boolean =>
  isMysqlOutage(error) ||
  (error instanceof MillraceError &&
    /^ER_(?:LOCK_DEADLOCK|LOCK_WAIT_TIMEOUT|QUERY_INTERRUPTED|OPTION_PREVENTS_STATEMENT|CHECKREAD|CLIENT_INTERACTION_TIMEOUT)$/.test(
      codeOf(error.cause) ?? '',
    ))

/** A MySQL connection that reads and writes a job's tables. */
export class Database {
  readonly url: string
  readonly #connection: Connection
  readonly #silenceSeconds: number

  /** `silenceMs` is how long a transaction may go without a statement. */
  static async connect(url: string, silenceMs = 0): Promise<Database> {
    return new Database(url, await connectMysql(url, { jsonStrings: true }), silenceMs)
  }

  private constructor(url: string, connection: Connection, silenceMs: number) {
    this.url = url
    this.#connection = connection
    this.#silenceSeconds = Math.max(SHORTEST_SILENCE_SECONDS, Math.ceil(silenceMs / 1000))
  }

  /** Rows as lists. Without `values`, a question mark in the SQL stays one. */
  async query(sql: string, values?: unknown[]): Promise<Cell[][]> {
    try {
      return (await this.#connection.query<RowDataPacket[][]>({ sql, values, rowsAsArray: true }))[0] as never
    } catch (error) {
      throw mysqlError(this.url, error)
    }
  }

  /**
   * The server drops a process that freezes inside a transaction, which frees its locks for the others. A failure leaves
   * the transaction open: its owner closes the connection, which rolls it back.
   */
  async transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.query(`SET SESSION wait_timeout = ${this.#silenceSeconds}`)
    await this.query('START TRANSACTION')
    const result = await work()
    await this.query('COMMIT')
    await this.query(`SET SESSION wait_timeout = ${IDLE_SECONDS}`)
    return result
  }

  /** Reads and locks the rows of some keys. */
  async read(table: Table, keys: readonly (readonly Cell[])[]): Promise<Cell[][]> {
    const columns = [...table.key, ...table.columns]
    const select = `SELECT ${columns.map(([name]) => backticked(name)).join(', ')} FROM ${backticked(table.name)}`
    const names = table.key.map(([name]) => backticked(name)).join(', ')
    const rows: Cell[][] = []
    for (let from = 0; from < keys.length; from += KEYS_PER_READ) {
      const wanted = keys.slice(from, from + KEYS_PER_READ).map((key) => this.#tuple(table.key, key))
      rows.push(...(await this.query(`${select} WHERE (${names}) IN (${wanted.join()}) FOR UPDATE`)))
    }
    const cellOf = (value: Cell | undefined, type: string) => {
      if (type === 'time') return fromDatetime(String(value))
      return type === 'integer' || type === 'number' ? Number(value) : String(value)
    }
    return rows.map((row) => columns.map(([, type], at) => cellOf(row[at], type)))
  }

  /** Inserts rows. Where a key has a row already, the new one is added to it, replaces it, or is dropped. */
  async write(table: Table, rows: readonly (readonly Value[])[], clash: 'add' | 'replace' | 'drop'): Promise<void> {
    const columns = [...table.key, ...table.columns]
    const settings = table.columns.map(([name]) => {
      const [stored, given] = [backticked(name), `VALUES(${backticked(name)})`]
      return `${stored} = ${{ add: `${stored} + ${given}`, replace: given, drop: stored }[clash]}`
    })
    const insert = `INSERT INTO ${backticked(table.name)} (${columns.map(([name]) => backticked(name)).join(', ')}) VALUES `
    let values = ''
    for (const [index, row] of rows.entries()) {
      values += `,${this.#tuple(columns, row)}`
      if (values.length < STATEMENT_CHARACTERS && index < rows.length - 1) continue
      await this.query(`${insert}${values.slice(1)} ON DUPLICATE KEY UPDATE ${settings.join(', ')}`)
      values = ''
    }
  }

  close(): void {
    this.#connection.destroy()
  }

  #tuple(columns: ColumnList, row: readonly Value[]): string {
    return `(${columns.map(([, type], at) => this.#literal(row[at], type)).join()})`
  }

  #literal(value: Value | undefined, type: string): string {
    if (type === 'time') return `'${toDatetime(Number(value))}'`
    return typeof value === 'string' ? this.#connection.escape(value) : String(value)
  }
}
