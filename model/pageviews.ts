import { sumBy } from '../common/collections.js'
import type { Derivation } from '../warehouse/engines/derivation.js'
import { type Engine, ROW_ID_STRIDE } from '../warehouse/engines/engine.js'
import { namesOf, type TableDefinition } from '../warehouse/schema/tables.js'
import { onlyPartition } from '../warehouse/storage/compact.js'
import { rewriteFiles, writeDerived } from '../warehouse/storage/derive.js'
import { rowsIn } from '../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../warehouse/storage/transaction.js'
import { LAST_STAY_MS, sessionId } from './sessions.js'

/** The SQL for a pageview's session columns. `p` is the request, and `s` is its row in `steps`. */
const SESSION_COLUMNS: Record<string, string> = {
  session: sessionId('p.guid', 's.visit_start_ms'),
  visit_start_ms: 's.visit_start_ms',
  visit_step: 's.visit_step',
  page_staylong: `CAST(coalesce(s.stay_ms, ${LAST_STAY_MS}) AS STRING)`,
}

/** The columns that a pageview has from its request. */
export const requestColumns = (pageviews: TableDefinition): string[] =>
  [...namesOf(pageviews.columns), 'dt'].filter((name) => !Object.hasOwn(SESSION_COLUMNS, name))

export interface PageviewTables {
  readonly origin: TableDefinition
  readonly pageviews: TableDefinition
}

/** Joins `steps` back to the wide rows of the new origin files, a batch at a time. `file_no` follows the batches' order. */
export async function writeNewPageviews(
  tx: Transaction,
  engine: Engine,
  { origin, pageviews }: PageviewTables,
  batches: readonly TableFile[][],
): Promise<void> {
  let firstFile = 0
  for (const batch of batches) {
    const whole = { first: firstFile * ROW_ID_STRIDE, last: (firstFile + batch.length) * ROW_ID_STRIDE - 1 }
    await engine.scan('batch_requests', origin, batch, firstFile)
    const derivation: Derivation = {
      relation: 'batch_requests',
      maxRows: rowsIn(batch),
      sources: batch.map((file, index) => ({ ...file, firstRowId: (firstFile + index) * ROW_ID_STRIDE })),
      from: (relation, { first, last } = whole) =>
        `${relation} AS p JOIN steps AS s ON s.row_id = p.row_id WHERE s.row_id BETWEEN ${first} AND ${last}`,
      computed: SESSION_COLUMNS,
    }
    await writeDerived(tx, engine, pageviews, derivation, onlyPartition(batch))
    firstFile += batch.length
  }
}

/** Rewrites the reopened files in which `steps` changes a row. Returns how many committed rows changed. */
export async function correctStoredPageviews(
  tx: Transaction,
  engine: Engine,
  pageviews: TableDefinition,
  { files, firstFile }: { files: readonly TableFile[]; firstFile: number },
): Promise<number> {
  const entries = Object.entries(SESSION_COLUMNS)
  await engine.table(
    'corrections',
    `SELECT p.file_no, p.session AS old_session, p.visit_step AS old_step, ${entries.map(([name, sql]) => `${sql} AS ${name}`)}
     FROM reopened_pages AS p JOIN steps AS s ON s.row_id = p.row_id
     WHERE ${entries
       .filter(([name]) => name !== 'session')
       .map(([name, sql]) => `p.${name} <> ${sql}`)
       .join(' OR ')}`,
  )
  const counts = await engine.rows<{ file_no: number; corrected: number }>(
    'SELECT file_no, count(*) AS corrected FROM corrections GROUP BY file_no',
  )

  const affected = counts.map(({ file_no, corrected }) => ({ ...(files[file_no - firstFile] as TableFile), corrected }))
  const committed = affected.filter((file) => !tx.isStaged(file))
  await rewriteFiles(tx, engine, pageviews, affected, {
    from: (relation) =>
      `${relation} AS p LEFT JOIN corrections AS c ON c.old_session = p.session AND c.old_step = p.visit_step`,
    computed: Object.fromEntries(entries.map(([name]) => [name, `coalesce(c.${name}, p.${name})`])),
  })
  return sumBy(committed, ({ corrected }) => corrected)
}
