import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseStatements } from '#dist/jobs/export/statements.js'

const variables = new Map([
  ['dt', '20240101'],
  ['odd', "o'\\"],
])
const sqlOf = (text, table = ['shop', 'a`b']) =>
  parseStatements([text], { origin: 'preSql', variables, table }).map(({ sql }) => sql)

test('TRUNCATE runs as DELETE', () => {
  assert.equal(sqlOf('/* first */ truncate TABLE shop.`t 1`; TRUNCATE @table;\n# done'), [
    'DELETE FROM shop.`t 1`',
    'DELETE FROM `shop`.`a``b`',
  ])
})

test('variables are substituted, and escaped inside quotes', () => {
  assert.equal(sqlOf("DELETE FROM t_${dt} WHERE dt = $dt AND a = '${odd};' AND b = '@table $5'"), [
    "DELETE FROM t_20240101 WHERE dt = 20240101 AND a = 'o''\\\\;' AND b = '@table $5'",
  ])
  assert.throws(() => sqlOf('DELETE FROM ${other}'), /preSql: \$\{other\} has no value/)
})

test('a statement that cannot be rolled back is rejected', () => {
  const statements = [
    'DROP TABLE t',
    '-- DELETE\n ALTER TABLE t ADD x INT',
    'DELETE FROM t; create table u (x int)',
    'RENAME TABLE t TO u',
    'COMMIT',
    'BEGIN',
    'LOCK TABLES t WRITE',
    'CALL tidy()',
    'OPTIMIZE TABLE t',
    'SET @@session.autocommit = 1',
    'SET GLOBAL max_connections = 1',
    'SET STATEMENT max_statement_time = 1 FOR DROP TABLE t',
    '/*!50000 DROP TABLE t */ SELECT 1',
    'TRUNCATE t, u',
  ]
  for (const sql of statements)
    assert.throws(
      () => sqlOf(sql),
      (error) => error.name === 'UsageError',
      sql,
    )
  assert.throws(() => parseStatements(['DELETE FROM t'], { origin: 'session', variables }), /only a SET/)
})

test.run()
