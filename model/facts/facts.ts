import { createZone } from '../../common/zone.js'
import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { ORIGIN, PAGEVIEWS, VISIT_FACTS, VISITS } from '../../warehouse/schema/tables.js'
import { batchByPartition, onlyPartition } from '../../warehouse/storage/compact.js'
import { rewriteFiles } from '../../warehouse/storage/derive.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { dayOfFile, type TimeSpan } from '../reopen.js'
import { filesOn, isAmong, scanDays } from '../stored-tables.js'
import { VISIT_DICTIONARY } from '../visits.js'
import { affectedDays, daysAround, windowsOf } from './days.js'
import { withDeclarations } from './declarations.js'
import { defineEntries, UTM_FIELDS, withClientLabels } from './entries.js'
import { findBrowsers, findRushes, observeOthers } from './evidence.js'
import { findLinks } from './links.js'
import { defineOwnHosts, sourcedVisits } from './sources.js'
import { findRobots } from './verdicts.js'
import { visitorsQuery } from './visitors.js'

/** Raise this when a change to model/facts/, model/labels/ or their packages changes any row. The next run recomputes all. */
export const FACTS_VERSION = 2

/** Visits are judged in batches of whole days, of about this many. */
const BATCH_VISITS = 250_000

/**
 * Brings `click_visit_facts` up to date with the other tables in `tx`. `changes` has the times of the requests that have
 * come or gone; `all` recomputes every day. Returns the days in which only the ends of visits have changed.
 */
export async function updateFacts(
  tx: Transaction,
  engine: Engine,
  settings: Settings,
  changes: readonly TimeSpan[] | 'all',
): Promise<ReadonlySet<string>> {
  const visits = tx.files(VISITS.name)
  const days = [...new Set([...visits, ...tx.files(VISIT_FACTS.name)].map(dayOfFile))]
  const stale = new Set(
    changes === 'all' ? days : affectedDays(days, changes, createZone(settings.timezone), settings.sessions.timeout),
  )
  tx.remove(VISIT_FACTS.name, filesOn(tx, VISIT_FACTS, isAmong(stale)))
  for (const batch of factBatches(engine, filesOn(tx, VISITS, isAmong(stale)))) {
    const select = await factsQuery(tx, engine, settings, batch)
    await tx.write(engine, VISIT_FACTS, select, {
      partition: onlyPartition(batch),
      rows: Math.min(rowsIn(batch), VISIT_DICTIONARY),
      isExpensive: true,
    })
  }
  const rewritten = visits.filter((file) => tx.isStaged(file) && !stale.has(dayOfFile(file)))
  const extended = new Set(rewritten.map(dayOfFile))
  await updateEnds(tx, engine, extended)
  return extended
}

export const factBatches = (engine: Engine, visits: readonly TableFile[]): TableFile[][] =>
  batchByPartition(visits, engine, BATCH_VISITS)

/** The columns that change while a visit goes on, from those of `click_stream_visit`. */
const endColumns = (dialect: Dialect) => ({
  exit_page: urlPath(dialect, 'outPage'),
  end_time: 'outTime',
  pageviews: 'pageVisits',
  length_ms: 'out_ms - in_ms',
})

/** A visit that began long ago and is still going on changes these columns only, so its day is not judged again. */
async function updateEnds(tx: Transaction, engine: Engine, days: ReadonlySet<string>): Promise<void> {
  if (days.size === 0) return
  await scanDays(tx, engine, 'fact_visits', VISITS, isAmong(days))
  await rewriteFiles(tx, engine, VISIT_FACTS, filesOn(tx, VISIT_FACTS, isAmong(days)), {
    from: (relation) => `${relation} AS p JOIN fact_visits AS v ON v.session = p.session`,
    computed: endColumns(engine.dialect),
  })
}

/** Runs the steps for the days of some files of visits, and returns the query for those days' facts. */
export async function factsQuery(
  tx: Transaction,
  engine: Engine,
  settings: Settings,
  visits: readonly TableFile[],
): Promise<string> {
  const { dialect } = engine
  const days = [...new Set(visits.map(dayOfFile))]
  await engine.view('fact_windows', windowsOf(days))
  await scanDays(tx, engine, 'fact_requests', ORIGIN, isAmong(daysAround(days, { andNext: true })))
  await scanDays(tx, engine, 'fact_pageviews', PAGEVIEWS, isAmong(daysAround(days, { andNext: false })))
  await scanDays(tx, engine, 'fact_visits', VISITS, isAmong(daysAround(days, { andNext: false })))

  await defineEntries(engine)
  await findBrowsers(engine)
  await observeOthers(engine)
  await findLinks(engine, settings.siteHosts)
  await findRushes(engine)
  await defineOwnHosts(engine, settings.siteHosts)
  const sourced = withDeclarations(dialect, withClientLabels(sourcedVisits(dialect)), settings.robots)
  await engine.table('fact_sourced', `SELECT ${SOURCED_COLUMNS} FROM (${sourced}) AS sourced`)
  await engine.table('fact_visitors', visitorsQuery(dialect))
  await findRobots(engine, settings.robots)
  for (const name of ['fact_browsers', 'fact_behaviour', 'fact_links', 'fact_visitors', 'fact_judged'])
    await engine.drop(name)

  const orDash = (sql: string, name = sql) => `coalesce(${sql}, '-') AS ${name}`
  const ifCrawler = (name: string) =>
    orDash(`CASE WHEN declared <> '-' AND (is_bot OR v.is_listed) THEN ${name} END`, name)
  return `
    SELECT session, v.guid, dt, v.host, v.cdn, channel, browser, os, device, entry_page, inTime AS start_time,
      coalesce(declared, verdict, '-') AS robot_reason, coalesce(declared, verdict, '-') <> '-' AS is_robot,
      coalesce(has_assets, false) AS assets_logged,
      coalesce(source, CASE WHEN channel = 'direct' THEN '-' ELSE 'Unknown' END) AS source,
      ${orDash('CASE WHEN NOT is_own_referrer THEN referring_site END', 'referrer')},
      ${orDash('CASE WHEN is_own_referrer THEN referring_site END', 'own_referrer')},
      ${[...UTM_FIELDS, 'country'].map((name) => orDash(name))}, ${['crawler', 'crawler_kind'].map(ifCrawler)},
      ${Object.entries(endColumns(dialect)).map(([name, sql]) => `${sql} AS ${name}`)}
    FROM fact_sourced AS v
    LEFT JOIN fact_robots AS r ON r.fact_dt = v.fact_dt AND r.guid = v.guid
    LEFT JOIN fact_sites AS s ON s.fact_dt = v.fact_dt AND s.host = v.host AND s.cdn = v.cdn
    LEFT JOIN fact_agents AS a ON a.id = v.agent_id
    LEFT JOIN fact_networks AS n ON n.id = v.network_id
    WHERE v.dt = v.fact_dt`
}

/** All but the agent and the network, whose numbers are much smaller. */
const SOURCED_COLUMNS = `fact_dt, dt, session, guid, host, remote_addr, is_bot, referal, referring_site, is_own_referrer, channel, source,
  inPage, entry_page, outPage, inTime, outTime, in_ms, out_ms, pageVisits, ${UTM_FIELDS}, declared,
  agent_id, has_agent, is_listed, is_impossible, is_outdated, network_id, cdn, is_proxy, is_data_centre`
