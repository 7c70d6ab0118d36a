import { type Engine, ROW_ID_STRIDE } from '../../warehouse/engines/engine.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { dayOf, rowsIn } from '../../warehouse/storage/manifest.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { ACTION_FIELDS, ACTIONS, SET_ASIDE, USER_FIELDS, USERS } from './tables.js'

/**
 * Inserts the staged actions that the table lacks, and returns their number. Actions are compared by value, and
 * duplicates within one file count separately. Reloading a grown, corrected or re-saved file thus adds only new rows.
 */
export async function mergeActions(tx: Transaction, engine: Engine): Promise<number> {
  const values = [...ACTION_FIELDS, 'clock_ms']
  await engine.view(
    'dated',
    `SELECT *, replace(action_time[:10], '-', '') AS dt, md5_number(to_json([${values}])) AS identity FROM staged`,
  )
  const days = new Set((await engine.rows<{ dt: string }>('SELECT DISTINCT dt FROM dated')).map(({ dt }) => dt))
  const files = tx.files(ACTIONS.name).filter((file) => days.has(dayOf(ACTIONS, file)))
  await engine.scan('stored', ACTIONS, files)
  await engine.table(
    'new_rows',
    `WITH copies AS (
      SELECT identity, file_no * ${ROW_ID_STRIDE} + line AS row_id,
        row_number() OVER (PARTITION BY identity, file_no ORDER BY line) AS copy
      FROM dated
    ),
    stored_counts AS (
      SELECT md5_number(to_json([${ACTION_FIELDS}, CAST(clock_ms AS STRING)])) AS identity, count(*) AS copies FROM stored GROUP BY 1
    )
    SELECT min(row_id) AS row_id FROM copies LEFT JOIN stored_counts USING (identity)
    WHERE copy > coalesce(stored_counts.copies, 0) GROUP BY identity, copy`,
  )
  const written = await tx.write(
    engine,
    ACTIONS,
    `SELECT dated.*, ${tx.manifest.commit * ROW_ID_STRIDE} + row_no AS load_order
    FROM dated JOIN (SELECT row_id, row_number() OVER (ORDER BY row_id) AS row_no FROM new_rows)
      ON row_id = file_no * ${ROW_ID_STRIDE} + line`,
  )
  return rowsIn(written)
}

/** Upserts each user's last staged row, and returns the number of users added or changed. */
export async function mergeUsers(tx: Transaction, engine: Engine): Promise<number> {
  const files = tx.files(USERS.name)
  await engine.scan('stored', USERS, files)
  await engine.table(
    'new_rows',
    `SELECT ${USER_FIELDS.map((field) => (field === 'age' ? 'CAST(age AS INT) AS age' : field))} FROM staged
    QUALIFY row_number() OVER (PARTITION BY user_id ORDER BY file_no DESC, line DESC) = 1
    EXCEPT SELECT * FROM stored`,
  )
  const [{ count = 0 } = {}] = await engine.rows<{ count: number }>('SELECT count(*) AS count FROM new_rows')
  if (count === 0) return 0
  const merged = 'SELECT * FROM new_rows UNION ALL SELECT * FROM stored ANTI JOIN new_rows USING (user_id)'
  await tx.write(engine, USERS, merged)
  tx.remove(USERS.name, files)
  return count
}

/** Inserts the rows of `set_aside` that are not stored yet. */
export async function mergeSetAside(tx: Transaction, engine: Engine): Promise<void> {
  await engine.scan('stored', SET_ASIDE, tx.files(SET_ASIDE.name))
  await tx.write(engine, SET_ASIDE, `SELECT ${namesOf(SET_ASIDE.columns)} FROM set_aside EXCEPT SELECT * FROM stored`)
}
