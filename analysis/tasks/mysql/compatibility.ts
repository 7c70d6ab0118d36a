import { backticked } from '../../../common/quote.js'
import type { MysqlClient } from '../../../connectors/mysql/client.js'
import { type MysqlColumn, showColumns, showUniqueKeys } from '../../../connectors/mysql/tables.js'
import type { MysqlColumns, MysqlColumnType } from './tables.js'

export type ResultValue = string | number | null

/** The rows for one result table, with `task_id` as the first column. */
export interface ResultRows {
  readonly table: string
  readonly columns: MysqlColumns
  readonly rows: readonly (readonly ResultValue[])[]
}

/** Why a table cannot hold its rows, and the ALTER TABLE clause that fixes it. */
type TableProblem = readonly [why: string, fix: string]

const INTEGER_BITS: Record<string, number> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64 }
const TEXT_BYTES: Record<string, number> = { tinytext: 255, text: 65_535, mediumtext: 2 ** 24 - 1 }
/** The rounding allowed in a ratio: FLOAT passes and DECIMAL(3,2) does not. */
const RATIO_TOLERANCE = 1e-6

/** Returns a message, with the ALTER TABLE that fixes it, if an existing table cannot hold the rows. */
export async function checkCompatibility(mysql: MysqlClient, resultRows: ResultRows): Promise<string | undefined> {
  const { table, columns, rows } = resultRows
  const stored = await showColumns(mysql, table)
  const storedAs = (name: string) => stored.find(({ Field }) => Field.toLowerCase() === name)
  const problems: TableProblem[] = [...(await keyProblems(mysql, resultRows)), ...(await engineProblems(mysql, table))]

  for (const [index, [name, type]] of columns.entries()) {
    const column = storedAs(name)
    const values = rows.map((row) => row[index] ?? null)
    const why = column && (valueProblem(column, type, values) ?? (await charsetProblem(mysql, column, values)))
    const definition = () => `${backticked(name)} ${suggestedType(type, values)}`
    if (!column) problems.push([`it has no column ${name}`, `ADD ${definition()}`])
    if (why) problems.push([`${name} is ${column.Type} and ${why}`, `MODIFY ${definition()}`])
  }
  for (const { Field, Type, Null, Default, Extra } of stored) {
    if (Null === 'NO' && Default === null && Extra === '' && !columns.some(([name]) => name === Field.toLowerCase())) {
      problems.push([`its column ${Field} needs a value`, `MODIFY ${backticked(Field)} ${Type} NULL`])
    }
  }
  if (problems.length === 0) return undefined
  const fixes = new Set(problems.map(([, fix]) => fix))
  return `table ${table} cannot hold the result: ${problems.map(([why]) => why).join('; ')}. Fix it with: ALTER TABLE ${table} ${[...fixes].join(', ')};`
}

/** A column that is part of a key cannot become TEXT, so short values get a VARCHAR. */
function suggestedType(type: MysqlColumnType, values: readonly ResultValue[]): string {
  if (!type.endsWith('TEXT')) return type
  const isShort = type === 'TEXT' && values.every((value) => String(value).length <= 255)
  return `${isShort ? 'VARCHAR(255)' : 'MEDIUMTEXT'} CHARACTER SET utf8mb4`
}

function valueProblem(column: MysqlColumn, type: MysqlColumnType, values: readonly ResultValue[]): string | undefined {
  if (column.Null === 'NO' && values.includes(null)) return 'NOT NULL, but some values are missing'
  const fits = roundTrips(column, type === 'DOUBLE' ? RATIO_TOLERANCE : 0)
  const rejected = values.find((value) => value !== null && !fits(String(value)))
  return rejected === undefined ? undefined : cannotHold(rejected)
}

const cannotHold = (value: ResultValue) => `cannot hold ${JSON.stringify(String(value).slice(0, 40))}`

/** Finds a character that the column cannot store, by having the server convert it: unsupported ones become `?`. */
async function charsetProblem(mysql: MysqlClient, { Collation }: MysqlColumn, values: readonly ResultValue[]) {
  const characterSet = Collation?.split('_')[0] ?? 'utf8mb4'
  if (characterSet === 'utf8mb4') return undefined
  const characters = [...new Set(values.flatMap((value) => String(value).match(/[^\0-\x7f]/gu) ?? []))]
  if (characters.length === 0) return undefined
  const convert = 'SELECT CONVERT(CONVERT(? USING ??) USING utf8mb4)'
  const kept = new Set(String(await mysql.value(convert, [characters.join(''), characterSet])))
  const lost = characters.find((character) => !kept.has(character))
  return lost && `${cannotHold(lost)} in ${characterSet}`
}

/** Returns a test of whether a value would be read back from the column unchanged. */
function roundTrips({ Type }: MysqlColumn, tolerance: number): (value: string) => boolean {
  const [, base = '', size, scale] = /^(\w+)(?:\((\d+)(?:,(\d+))?)?/.exec(Type) ?? []
  const bits = INTEGER_BITS[base]
  if (bits) {
    const narrow = Type.includes('unsigned') ? BigInt.asUintN : BigInt.asIntN
    return (value) => /^-?\d{1,20}$/.test(value) && String(narrow(bits, BigInt(value))) === value
  }
  if (['double', 'float', 'decimal'].includes(base)) {
    const limit = scale === undefined ? Infinity : 10 ** (Number(size) - Number(scale))
    return (value) => {
      const number = Number(value)
      const rounded = scale === undefined ? number : Number(number.toFixed(Number(scale)))
      // A FLOAT is read back with six digits.
      const kept = base === 'float' ? Number(rounded.toPrecision(6)) : rounded
      return String(number) === value && Math.abs(number) < limit && Math.abs(kept - number) <= tolerance
    }
  }
  const isShortEnough = (value: string) =>
    base.endsWith('char')
      ? [...value].length <= Number(size)
      : Buffer.byteLength(value) <= (TEXT_BYTES[base] ?? Infinity)
  return (value) => !['date', 'time', 'year'].includes(base) && isShortEnough(value)
}

/** Finds unique keys on which the task's rows would collide with each other, or with another task's. */
async function keyProblems(mysql: MysqlClient, { table, columns, rows }: ResultRows): Promise<TableProblem[]> {
  return [...(await showUniqueKeys(mysql, table))].flatMap(([key, names]): TableProblem[] => {
    const indexes = names.map((name) => columns.findIndex(([column]) => column === name))
    if (indexes.includes(-1)) return []
    const allowsOneRowPerTask = names.length === 1 && table !== 'session_aggr_stat'
    const distinct = new Set(rows.map((row) => JSON.stringify(indexes.map((index) => row[index]))))
    if (names.includes('task_id') && !allowsOneRowPerTask && distinct.size === rows.length) return []
    const drop = key === 'PRIMARY' ? 'DROP PRIMARY KEY' : `DROP KEY ${backticked(key)}`
    const why = `its unique key on ${names.join(', ')}${names.length === 1 ? ' alone' : ''} does not allow a task's many rows`
    return [[why, `${drop}, ADD KEY (task_id)`]]
  })
}

async function engineProblems(mysql: MysqlClient, table: string): Promise<TableProblem[]> {
  const engines = await mysql.rows<{ name: string }>(
    `SELECT t.engine AS name FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE t.table_schema = DATABASE() AND t.table_name = ? AND e.transactions = 'NO'`,
    [table],
  )
  return engines.map(({ name }) => [`its engine, ${name}, has no transactions`, 'ENGINE = InnoDB'])
}
