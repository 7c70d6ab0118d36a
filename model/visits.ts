import type { Engine } from '../warehouse/engines/engine.js'
import { VISITS } from '../warehouse/schema/tables.js'
import { rewriteFiles } from '../warehouse/storage/derive.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { sessionId } from './sessions.js'

/** Few of a visit's values repeat, so a larger dictionary costs more than it saves. */
export const VISIT_DICTIONARY = 20_000

const ENTRIES = `
  SELECT guid, instant_ms AS in_ms, dt, remote_addr, time_local AS inTime, request AS inPage, http_referer AS referal,
         http_user_agent, host, is_bot
  FROM pages JOIN steps ON steps.row_id = pages.row_id
  WHERE visit_step = 1`

/** A session reopened after its first pageview keeps the entry columns of its stored visit. */
const STORED_ENTRIES = `
  SELECT guid, in_ms, dt, remote_addr, inTime, inPage, referal, http_user_agent, host, is_bot
  FROM reopened_visits
  WHERE in_ms < since_ms`

const EXITS = `
  SELECT guid, visit_start_ms, instant_ms AS out_ms, time_local AS outTime, request AS outPage, visit_step AS pageVisits
  FROM pages JOIN steps ON steps.row_id = pages.row_id
  WHERE stay_ms IS NULL`

/** Writes a visit for each session in `steps`. `day` is the one day that they all began on, if that is known. */
export async function writeVisits(
  tx: Transaction,
  engine: Engine,
  { resumes, day, pageviews }: { resumes: boolean; day: readonly string[] | undefined; pageviews: number },
): Promise<void> {
  const select = `
    WITH entries AS (${ENTRIES} ${resumes ? `UNION ALL ${STORED_ENTRIES}` : ''}),
    exits AS (${EXITS})
    SELECT entries.*, ${sessionId('entries.guid', 'in_ms')} AS session, out_ms, outTime, outPage, pageVisits
    FROM entries JOIN exits ON exits.guid = entries.guid AND exits.visit_start_ms = entries.in_ms`
  await tx.write(engine, VISITS, select, {
    partition: day,
    rows: Math.min(pageviews, VISIT_DICTIONARY),
    isExpensive: true,
  })
}

/** Takes the reopened visits out of the files that hold them, since `writeVisits` has written them again. */
export async function removeReopenedVisits(
  tx: Transaction,
  engine: Engine,
  files: readonly TableFile[],
): Promise<void> {
  const found = await engine.rows<{ file_no: number }>('SELECT DISTINCT file_no FROM reopened_visits')
  const affected = found.flatMap(({ file_no }) => files[file_no] ?? [])
  await rewriteFiles(tx, engine, VISITS, affected, {
    from: (relation) => `${relation} AS p ANTI JOIN reopened_visits AS r ON r.session = p.session`,
    computed: {},
  })
}
