import { createZone } from '../../common/zone.js'
import { FACTS_VERSION, factBatches, factsQuery } from '../../model/facts/facts.js'
import { dayOfFile, startOf } from '../../model/reopen.js'
import { LAST_STAY_MS, sessionId } from '../../model/sessions.js'
import { filesOn, isAmong, stagedTables } from '../../model/stored-tables.js'
import { SUMMARY_VERSION } from '../../model/traffic/summaries.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { Row } from '../../warehouse/schema/tables.js'
import { namesOf, ORIGIN, PAGEVIEWS, VISIT_FACTS, VISITS } from '../../warehouse/schema/tables.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import type { EtlState } from '../plan/state.js'
import { differences, findWrongDays } from './differences.js'
import type { Problem } from './problem.js'
import { checkSummaries } from './summaries.js'

/** Checks each pageview against its neighbours only, so that the check shares no SQL with sessionizing. */
const wrongSteps = (timeoutMs: number, keptSinceMs: number) => `
  SELECT dt FROM (
    SELECT dt, guid, session, instant_ms, visit_start_ms, visit_step, page_staylong,
           coalesce(instant_ms - lag(instant_ms) OVER timeline <= ${timeoutMs}, false) AS follows,
           lag(visit_start_ms) OVER timeline AS previous_start_ms,
           lag(visit_step) OVER timeline AS previous_step,
           (lead(instant_ms) OVER timeline) - instant_ms AS until_ms
    FROM ${PAGEVIEWS.name}
    WINDOW timeline AS (PARTITION BY guid ORDER BY instant_ms, log_id, log_line, visit_step)
  ) AS neighbours
  WHERE session <> ${sessionId('guid', 'visit_start_ms')}
     OR page_staylong <> CAST(CASE WHEN until_ms <= ${timeoutMs} THEN until_ms ELSE ${LAST_STAY_MS} END AS STRING)
     OR CASE WHEN follows THEN visit_step <> previous_step + 1 OR visit_start_ms <> previous_start_ms
             ELSE visit_start_ms >= ${keptSinceMs} AND (visit_step <> 1 OR visit_start_ms <> instant_ms) END`

/** Each column of a visit, from its first and last pageviews. The type makes a new column fail to compile until it is here. */
const VISIT_COLUMNS: Record<keyof Row<'click_stream_visit'>, string> = {
  dt: 'head.dt',
  guid: 'head.guid',
  session: 'head.session',
  remote_addr: 'head.remote_addr',
  inTime: 'head.time_local',
  inPage: 'head.request',
  referal: 'head.http_referer',
  in_ms: 'head.instant_ms',
  http_user_agent: 'head.http_user_agent',
  host: 'head.host',
  is_bot: 'head.is_bot',
  outTime: 'tail.time_local',
  outPage: 'tail.request',
  out_ms: 'tail.instant_ms',
  pageVisits: 'tail.pageviews',
}

const visitsOfPageviews = (keptSinceMs: number) => `(
  SELECT ${Object.entries(VISIT_COLUMNS).map(([name, sql]) => `${sql} AS ${name}`)}
  FROM ${PAGEVIEWS.name} AS head JOIN (
    SELECT session, max_by(time_local, visit_step) AS time_local, max_by(request, visit_step) AS request,
           max(instant_ms) AS instant_ms, count(*) AS pageviews
    FROM ${PAGEVIEWS.name} GROUP BY session
  ) AS tail ON tail.session = head.session
  WHERE head.visit_step = 1 AND head.visit_start_ms >= ${keptSinceMs}) AS derived`

/** Checks the tables against each other. All their files must be readable. */
export async function checkModels(
  tx: Transaction,
  engine: Engine,
  { settings, expiredBefore, factsVersion, summaryVersion }: EtlState,
): Promise<Problem[]> {
  for (const table of [ORIGIN, PAGEVIEWS, VISITS]) await engine.scan(table.name, tx.table(table), tx.files(table.name))
  // A session that began in a day which retention dropped has lost its first steps and its visit.
  const keptSinceMs = expiredBefore ? startOf(expiredBefore, createZone(settings.timezone)) : Number.MIN_SAFE_INTEGER

  const inOrigin = new Set(namesOf(tx.table(ORIGIN).columns))
  const copiedToPageviews = namesOf(tx.table(PAGEVIEWS).columns)
    .filter((name) => inOrigin.has(name))
    .map(engine.dialect.name)
  const checks = {
    [`${PAGEVIEWS.name} differs from the valid rows of ${ORIGIN.name}`]: differences(
      `${ORIGIN.name} WHERE valid`,
      PAGEVIEWS.name,
      copiedToPageviews,
    ),
    [`${PAGEVIEWS.name} has steps, stays or sessions out of line`]: wrongSteps(settings.sessions.timeout, keptSinceMs),
    [`${VISITS.name} disagrees with ${PAGEVIEWS.name}`]: differences(
      VISITS.name,
      visitsOfPageviews(keptSinceMs),
      namesOf(tx.table(VISITS).columns).filter((name) => name in VISIT_COLUMNS),
    ),
  }
  const problems: Problem[] = []
  const check = async (what: string, select: string) => problems.push(...(await findWrongDays(engine, what, select)))
  for (const [what, select] of Object.entries(checks)) await check(what, select)
  if (problems.length > 0 || factsVersion !== FACTS_VERSION) return problems

  // Facts have no simpler definition to check them against, so they are computed again.
  const facts = tx.files(VISIT_FACTS.name)
  const stale = `${VISIT_FACTS.name} disagrees with the other tables`
  await engine.scan(VISIT_FACTS.name, VISIT_FACTS, facts)
  await check(stale, `SELECT dt FROM ${VISIT_FACTS.name} WHERE dt NOT IN (SELECT DISTINCT dt FROM ${VISITS.name})`)
  // The first day that retention has kept was judged with the day before it, which is gone.
  const checkable = tx.files(VISITS.name).filter((file) => dayOfFile(file) !== expiredBefore)
  for (const batch of factBatches(engine, checkable)) {
    const days = new Set(batch.map(dayOfFile))
    await engine.scan(VISIT_FACTS.name, VISIT_FACTS, filesOn(tx, VISIT_FACTS, isAmong(days)))
    const computed = `(${await factsQuery(tx, engine, settings, batch)}) AS computed`
    await check(stale, differences(VISIT_FACTS.name, computed, namesOf(VISIT_FACTS.columns)))
  }
  if (problems.length > 0 || summaryVersion !== SUMMARY_VERSION) return problems
  return checkSummaries(tx, stagedTables(tx, engine, { settings, expiredBefore }))
}
