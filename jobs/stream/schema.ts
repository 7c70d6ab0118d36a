import { messageOf, UsageError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import { describeMysql } from '../../connectors/mysql/connection.js'
import type { StreamValues } from './columns.js'
import { type Database, isTransient } from './database.js'
import type { Table } from './tables.js'

const SQL_TYPES: Record<keyof StreamValues, string> = {
  string: 'VARCHAR(255)',
  text: 'MEDIUMTEXT',
  json: 'MEDIUMTEXT',
  integer: 'BIGINT',
  number: 'DOUBLE',
  time: 'DATETIME(3)',
}

/** MariaDB's and MySQL's names for comparing exactly, trailing spaces included. */
const EXACT_COLLATIONS = ['utf8mb4_nopad_bin', 'utf8mb4_0900_bin']

const OF_TABLE = 'WHERE table_schema = DATABASE() AND table_name = ?'

/** Creates a table if it is missing, and refuses one that would not keep the job's promises. */
export async function prepareTable(database: Database, table: Table, { exact }: { exact: boolean }): Promise<void> {
  const [engine] =
    (await database.query(`SELECT engine FROM information_schema.tables ${OF_TABLE}`, [table.name]))[0] ?? []
  if (engine === undefined) return createTable(database, table)

  const refuse = (problem: string) => {
    const place = `${describeMysql(database.url)}: table ${table.name}`
    throw new UsageError(`${place} ${problem}; alter it, or give the job's table another name`)
  }
  if (engine !== 'InnoDB') refuse('is not an InnoDB table, and so has no transactions')

  const columns = await database.query(
    `SELECT LOWER(column_name), collation_name FROM information_schema.columns ${OF_TABLE}`,
    [table.name],
  )
  const collations = new Map(columns.map(([name, collation]) => [name, collation]))
  for (const [name] of [...table.key, ...table.columns]) {
    if (!collations.has(name.toLowerCase())) refuse(`has no column ${name}`)
  }
  for (const [name] of exact ? table.key : []) {
    const collation = collations.get(name.toLowerCase())
    if (collation && !EXACT_COLLATIONS.includes(String(collation))) {
      refuse(
        `compares ${name} by ${collation}, which takes different keys for one (${EXACT_COLLATIONS.join(' or ')} would not)`,
      )
    }
  }

  const indexes = await database.query(
    `SELECT GROUP_CONCAT(LOWER(column_name)) FROM information_schema.statistics ${OF_TABLE} AND non_unique = 0
     GROUP BY index_name`,
    [table.name],
  )
  const key = table.key.map(([name]) => name.toLowerCase())
  const isKey = (names: string[]) => names.length === key.length && key.every((name) => names.includes(name))
  if (!indexes.some(([names]) => isKey(String(names).split(',')))) refuse(`has no unique key (${key.join(', ')})`)
}

async function createTable(database: Database, { name, key, columns }: Table): Promise<void> {
  const known = 'SELECT collation_name FROM information_schema.collations WHERE collation_name IN (?)'
  const [collation] = (await database.query(known, [EXACT_COLLATIONS]))[0] ?? []
  if (!collation)
    throw new UsageError(`${describeMysql(database.url)} is too old; jobs need MySQL 8.0.17 or MariaDB 10.2`)
  const definitions = [...key, ...columns].map(([column, type]) => `${backticked(column)} ${SQL_TYPES[type]} NOT NULL`)
  await database.query(
    `CREATE TABLE IF NOT EXISTS ${backticked(name)} (
       ${definitions.join(', ')}, PRIMARY KEY (${key.map(([column]) => backticked(column)).join(', ')})
     ) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE ${collation}`,
  )
}

export async function prepareView(database: Database, name: string, select: string): Promise<void> {
  await database.query(`CREATE OR REPLACE VIEW ${backticked(name)} AS ${select}`).catch((error) => {
    throw isTransient(error) ? error : new UsageError(`view ${name}: ${messageOf(error)}`, { cause: error })
  })
}
