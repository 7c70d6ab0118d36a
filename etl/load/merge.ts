import { type Engine, ROW_ID_STRIDE } from '../../warehouse/engines/engine.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { dayOf } from '../../warehouse/storage/manifest.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { ACTION_FIELDS, ACTIONS, SET_ASIDE, USER_FIELDS, USERS } from './tables.js'

async function countOf(engine: Engine, name: string): Promise<number> {
  const [counted] = await engine.rows<{ total: number }>(`SELECT count(*) AS total FROM ${name}`)
  return counted?.total ?? 0
}

/**
 * Adds the actions of `staged` that the table lacks, and counts them. An action is known by its values, and identical
 * ones in one file are separate actions. So a file that has grown, been corrected or been saved anew adds only its news.
 */
export async function mergeActions(tx: Transaction, engine: Engine): Promise<number> {
  const values = [...ACTION_FIELDS, 'clock_ms']
  await engine.view(
    'dated',
    `SELECT *, replace(action_time[:10], '-', '') AS dt, md5_number(to_json([${values}])) AS identity FROM staged`,
  )
  const days = new Set((await engine.rows<{ dt: string }>('SELECT DISTINCT dt FROM dated')).map(({ dt }) => dt))
  await engine.scan(
    'stored',
    ACTIONS,
    tx.files(ACTIONS.name).filter((file) => days.has(dayOf(ACTIONS, file))),
  )
  await engine.table(
    'news',
    `WITH copies AS (
      SELECT identity, file_no * ${ROW_ID_STRIDE} + line AS place,
        row_number() OVER (PARTITION BY identity, file_no ORDER BY line) AS copy
      FROM dated
    ),
    held AS (
      SELECT md5_number(to_json([${ACTION_FIELDS}, CAST(clock_ms AS STRING)])) AS identity, count(*) AS copies FROM stored GROUP BY 1
    )
    SELECT min(place) AS place FROM copies LEFT JOIN held USING (identity)
    WHERE copy > coalesce(held.copies, 0) GROUP BY identity, copy`,
  )
  await tx.write(
    engine,
    ACTIONS,
    `SELECT dated.*, ${tx.manifest.commit * ROW_ID_STRIDE} + turn AS load_order
    FROM dated JOIN (SELECT place, row_number() OVER (ORDER BY place) AS turn FROM news)
      ON place = file_no * ${ROW_ID_STRIDE} + line`,
  )
  return countOf(engine, 'news')
}

/** Gives each user in `staged` its last row there, and counts the users that this adds or changes. */
export async function mergeUsers(tx: Transaction, engine: Engine): Promise<number> {
  const files = tx.files(USERS.name)
  await engine.scan('stored', USERS, files)
  await engine.table(
    'news',
    `SELECT ${USER_FIELDS.map((field) => (field === 'age' ? 'CAST(age AS INT) AS age' : field))} FROM staged
    QUALIFY row_number() OVER (PARTITION BY user_id ORDER BY file_no DESC, line DESC) = 1
    EXCEPT SELECT * FROM stored`,
  )
  const count = await countOf(engine, 'news')
  if (count === 0) return 0
  await tx.write(engine, USERS, 'SELECT * FROM news UNION ALL SELECT * FROM stored ANTI JOIN news USING (user_id)')
  tx.remove(USERS.name, files)
  return count
}

/** Adds the rows of `set_aside` that are not yet on record. */
export async function mergeSetAside(tx: Transaction, engine: Engine): Promise<void> {
  await engine.scan('stored', SET_ASIDE, tx.files(SET_ASIDE.name))
  await tx.write(engine, SET_ASIDE, `SELECT ${namesOf(SET_ASIDE.columns)} FROM set_aside EXCEPT SELECT * FROM stored`)
}
