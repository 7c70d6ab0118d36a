import { messageOf, UsageError } from '../../common/errors.js'
import { backticked } from '../../common/quote.js'
import type { MysqlClient } from '../../connectors/mysql/client.js'
import { isMysqlTransient } from '../../connectors/mysql/errors.js'
import { showColumns, showUniqueKeys } from '../../connectors/mysql/tables.js'
import { describeMysql } from '../../connectors/mysql/url.js'
import type { StreamValues } from './columns.js'
import { quoteColumns } from './table-io.js'
import type { TableSpec } from './tables.js'

const SQL_TYPES: Record<keyof StreamValues, string> = {
  string: 'VARCHAR(255)',
  text: 'MEDIUMTEXT',
  json: 'MEDIUMTEXT',
  integer: 'BIGINT',
  number: 'DOUBLE',
  time: 'DATETIME(3)',
}

/** The collations that compare exactly, trailing spaces included: MariaDB's, then MySQL's. */
const EXACT_COLLATIONS = ['utf8mb4_nopad_bin', 'utf8mb4_0900_bin']

/** Creates a table, or validates the existing one. With `exact`, its key must have an exact collation. */
export async function prepareTable(mysql: MysqlClient, table: TableSpec, { exact }: { exact: boolean }): Promise<void> {
  const engine = await mysql.value(
    'SELECT engine FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?',
    [table.name],
  )
  if (engine === undefined) return createTable(mysql, table)

  const fail = (problem: string) => {
    const subject = `${describeMysql(mysql.url)}: table ${table.name}`
    throw new UsageError(`${subject} ${problem}; alter it, or give the job's table another name`)
  }
  if (engine !== 'InnoDB') fail('is not an InnoDB table, and so has no transactions')

  const columns = await showColumns(mysql, table.name)
  const collations = new Map(columns.map(({ Field, Collation }) => [Field.toLowerCase(), Collation]))
  for (const [name] of [...table.key, ...table.columns]) {
    if (!collations.has(name.toLowerCase())) fail(`has no column ${name}`)
  }
  for (const [name] of exact ? table.key : []) {
    const collation = collations.get(name.toLowerCase())
    if (collation && !EXACT_COLLATIONS.includes(collation)) {
      fail(
        `compares ${name} by ${collation}, which takes different keys for one (${EXACT_COLLATIONS.join(' or ')} would not)`,
      )
    }
  }

  const key = table.key.map(([name]) => name.toLowerCase())
  const uniqueKeys = [...(await showUniqueKeys(mysql, table.name)).values()]
  if (!uniqueKeys.some((names) => names.filter(Boolean).sort().join() === key.toSorted().join()))
    fail(`has no unique key (${key.join(', ')})`)
}

async function createTable(mysql: MysqlClient, { name, key, columns }: TableSpec): Promise<void> {
  const known = 'SELECT collation_name FROM information_schema.collations WHERE collation_name IN (?)'
  const collation = await mysql.value(known, [EXACT_COLLATIONS])
  if (!collation) throw new UsageError(`${describeMysql(mysql.url)} is too old; jobs need MySQL 8.0.17 or MariaDB 10.2`)
  const definitions = [...key, ...columns].map(([column, type]) => `${backticked(column)} ${SQL_TYPES[type]} NOT NULL`)
  await mysql.run(
    `CREATE TABLE IF NOT EXISTS ${backticked(name)} (
       ${definitions.join(', ')}, PRIMARY KEY (${quoteColumns(key)})
     ) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE ${collation}`,
  )
}

export async function prepareView(mysql: MysqlClient, name: string, select: string): Promise<void> {
  await mysql.run(`CREATE OR REPLACE VIEW ${backticked(name)} AS ${select}`).catch((error) => {
    throw isMysqlTransient(error) ? error : new UsageError(`view ${name}: ${messageOf(error)}`, { cause: error })
  })
}
