import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { findTableReferences } from '#dist/jobs/marts/references.js'
import { tokenize } from '#dist/jobs/sql-tokens.js'

const CASES = [
  ['SELECT a, b FROM T1 x, `t2` AS y LEFT JOIN "t3" ON f(x.a, y.b) = 1, t4 ORDER BY a, b', 't1 t2 t3 t4'],
  ["SELECT 'FROM no' -- FROM no\n /* JOIN no */ FROM t", 't'],
  ["SELECT extract(hour FROM ts), trim(BOTH 'x' FROM s), a IS NOT DISTINCT FROM b, c FROM t", 't'],
  ['SELECT (SELECT max(a) FROM t1), b FROM (SELECT * FROM t2) s, t3 WHERE b IN (SELECT b FROM t4)', 't1 t2 t3 t4'],
  ['SELECT * FROM (t1 JOIN t2 USING (a, b)) UNION ALL SELECT a, b FROM t3 GROUP BY a, b', 't1 t2 t3'],
  ['WITH a AS (SELECT * FROM t), b (x, y) AS MATERIALIZED (SELECT * FROM a) SELECT * FROM a, b', 't'],
  ['WITH member AS (SELECT * FROM member) SELECT * FROM member', 'member'],
  ['SELECT * FROM (WITH a AS (SELECT 1) SELECT * FROM a) s JOIN a ON true', 'a'],
  ['WITH RECURSIVE n AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT * FROM n', ''],
  ['SELECT * FROM t, unnest([a, b]) u, LATERAL (SELECT * FROM t2), range(3)', 't t2'],
  ['SELECT * FROM (VALUES (1, 2), (a, b)) v(x, y)', ''],
  ['SELECT * FROM t LATERAL VIEW explode(m) e AS k, v JOIN t2', 't t2'],
  ['SELECT t.from, t.join FROM t JOIN t2 ON t.limit = 1, t3 WINDOW w AS (), v AS ()', 't t2 t3'],
  ['SELECT CAST(a AS TIMESTAMP WITH TIME ZONE), b FROM ods.t', 'ods.t'],
  ['FROM t SELECT a, b', 't'],
  ["SELECT * FROM t JOIN t2 ON t.a IS DISTINCT FROM t2.a JOIN 'file.csv' f ON true", 't t2'],
]

for (const [sql, expected] of CASES) {
  test(sql, () =>
    assert.is(
      findTableReferences(tokenize(sql, 'standard'))
        .map(({ name }) => name)
        .join(' '),
      expected,
    ),
  )
}

test.run()
