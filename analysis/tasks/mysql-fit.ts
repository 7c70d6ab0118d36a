import { backticked } from '../../common/quote.js'
import type { Database } from './mysql-database.js'
import type { ColumnType } from './mysql-tables.js'

export type Value = string | number | null

/** The rows that are to go into a table, `task_id` first. */
export interface Insertion {
  readonly table: string
  readonly columns: readonly (readonly [name: string, type: ColumnType])[]
  readonly rows: readonly (readonly Value[])[]
}

/** Why a table cannot hold its rows, and the clause of ALTER TABLE that mends it. */
type Misfit = readonly [why: string, fix: string]

interface StoredColumn {
  readonly Field: string
  readonly Type: string
  readonly Collation: string | null
  readonly Null: 'YES' | 'NO'
  readonly Default: string | null
  readonly Extra: string
}

const INTEGER_BITS: Record<string, number> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64 }
const TEXT_BYTES: Record<string, number> = { tinytext: 255, text: 65_535, mediumtext: 2 ** 24 - 1 }
/** A share may lose this much, so that FLOAT serves and DECIMAL(3,2) does not. */
const SHARE_TOLERANCE = 1e-6

/** Says why an existing table cannot hold the rows, with the statement that fixes it; or nothing, if it can. */
export async function checkFit(database: Database, insertion: Insertion): Promise<string | undefined> {
  const { table, columns, rows } = insertion
  const stored = await database.rows<StoredColumn>('SHOW FULL COLUMNS FROM ??', [table])
  const storedAs = (name: string) => stored.find(({ Field }) => Field.toLowerCase() === name)
  const misfits: Misfit[] = [...(await keyMisfits(database, insertion)), ...(await engineMisfits(database, table))]

  for (const [index, [name, type]] of columns.entries()) {
    const column = storedAs(name)
    const values = rows.map((row) => row[index] ?? null)
    const why = column && (valueMisfit(column, type, values) ?? (await characterMisfit(database, column, values)))
    if (!column) misfits.push([`it has no column ${name}`, `ADD ${backticked(name)} ${typeFor(type, values)}`])
    if (why)
      misfits.push([`${name} is ${column.Type} and ${why}`, `MODIFY ${backticked(name)} ${typeFor(type, values)}`])
  }
  for (const { Field, Type, Null, Default, Extra } of stored) {
    if (Null === 'NO' && Default === null && Extra === '' && !columns.some(([name]) => name === Field.toLowerCase())) {
      misfits.push([`its column ${Field} needs a value`, `MODIFY ${backticked(Field)} ${Type} NULL`])
    }
  }
  if (misfits.length === 0) return undefined
  const fixes = new Set(misfits.map(([, fix]) => fix))
  return `table ${table} cannot hold the result: ${misfits.map(([why]) => why).join('; ')}. Fix it with: ALTER TABLE ${table} ${[...fixes].join(', ')};`
}

/** A column that is part of a key cannot become TEXT, so short values get a VARCHAR. */
function typeFor(type: ColumnType, values: readonly Value[]): string {
  if (!type.endsWith('TEXT')) return type
  const isShort = type === 'TEXT' && values.every((value) => String(value).length <= 255)
  return `${isShort ? 'VARCHAR(255)' : 'MEDIUMTEXT'} CHARACTER SET utf8mb4`
}

function valueMisfit(column: StoredColumn, type: ColumnType, values: readonly Value[]): string | undefined {
  if (column.Null === 'NO' && values.includes(null)) return 'NOT NULL, but some values are missing'
  const fits = fitsIn(column, type === 'DOUBLE' ? SHARE_TOLERANCE : 0)
  const misfit = values.find((value) => value !== null && !fits(String(value)))
  return misfit === undefined ? undefined : cannotHold(misfit)
}

const cannotHold = (value: Value) => `cannot hold ${JSON.stringify(String(value).slice(0, 40))}`

/** Only the server knows what each of its character sets lacks: it turns those characters into `?`. */
async function characterMisfit(database: Database, { Collation }: StoredColumn, values: readonly Value[]) {
  const characterSet = Collation?.split('_')[0] ?? 'utf8mb4'
  if (characterSet === 'utf8mb4') return undefined
  const characters = [...new Set(values.flatMap((value) => String(value).match(/[^\0-\x7f]/gu) ?? []))]
  if (characters.length === 0) return undefined
  const [row] = await database.rows<{ kept: string }>('SELECT CONVERT(CONVERT(? USING ??) USING utf8mb4) AS kept', [
    characters.join(''),
    characterSet,
  ])
  const kept = new Set(row?.kept)
  const lost = characters.find((character) => !kept.has(character))
  return lost && `${cannotHold(lost)} in ${characterSet}`
}

/** Whether a value would come back from the column as it went in. */
function fitsIn({ Type }: StoredColumn, tolerance: number): (value: string) => boolean {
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

/** A unique key must tell apart this task's rows, and those of other tasks. */
async function keyMisfits(database: Database, { table, columns, rows }: Insertion): Promise<Misfit[]> {
  const parts = await database.rows<{ Key_name: string; Column_name: string | null }>(
    'SHOW INDEX FROM ?? WHERE Non_unique = 0',
    [table],
  )
  return [...new Set(parts.map(({ Key_name }) => Key_name))].flatMap((key): Misfit[] => {
    const names = parts.filter(({ Key_name }) => Key_name === key).map(({ Column_name }) => Column_name?.toLowerCase())
    const places = names.map((name) => columns.findIndex(([column]) => column === name))
    if (places.includes(-1)) return []
    const isOneRowATask = names.length === 1 && table !== 'session_aggr_stat'
    const distinct = new Set(rows.map((row) => JSON.stringify(places.map((place) => row[place]))))
    if (names.includes('task_id') && !isOneRowATask && distinct.size === rows.length) return []
    const drop = key === 'PRIMARY' ? 'DROP PRIMARY KEY' : `DROP KEY ${backticked(key)}`
    const why = `its unique key on ${names.join(', ')}${names.length === 1 ? ' alone' : ''} does not allow a task's many rows`
    return [[why, `${drop}, ADD KEY (task_id)`]]
  })
}

async function engineMisfits(database: Database, table: string): Promise<Misfit[]> {
  const engines = await database.rows<{ name: string }>(
    `SELECT t.engine AS name FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE t.table_schema = DATABASE() AND t.table_name = ? AND e.transactions = 'NO'`,
    [table],
  )
  return engines.map(({ name }) => [`its engine, ${name}, has no transactions`, 'ENGINE = InnoDB'])
}
