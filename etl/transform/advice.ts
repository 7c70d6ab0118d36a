// Signs, in the stored requests, that a setting does not suit the site.
import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { urlPath } from '../../warehouse/engines/url-sql.js'
import { ORIGIN } from '../../warehouse/schema/tables.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { ReasonCount } from './requests.js'
import { matchesRules } from './validation.js'

/** A background rule that took most of the GET requests that would have been pageviews. */
export interface DominantRule {
  readonly name: string
  readonly share: number
}

const MIN_REQUESTS = 10
/** A page's tracker hit follows the page within this time. */
const HIT_DELAY_MS = 30_000

export async function findDominantRule(
  engine: Engine,
  { validation }: Settings,
  { requestFiles, reasonCounts }: { requestFiles: readonly TableFile[]; reasonCounts: readonly ReasonCount[] },
): Promise<DominantRule | undefined> {
  const linesOf = (wanted: string) => sumBy(reasonCounts, ({ reason, lines }) => (reason === wanted ? lines : 0))
  const rules = Object.entries(validation.background || {})
  if (rules.length === 0 || linesOf('background') < Math.max(MIN_REQUESTS, linesOf('-'))) return undefined
  const cases = rules.map(([name, rule]) => `WHEN ${matchesRules(engine.dialect, [rule])} THEN '${name}'`)
  await engine.scan('new_requests', ORIGIN, requestFiles)
  const counts = await engine.rows<{ rule_name: string | null; lines: number }>(`
    SELECT CASE WHEN valid THEN NULL ${cases.join(' ')} END AS rule_name, count(*) AS lines
    FROM new_requests WHERE reason IN ('-', 'background') AND method = 'GET' GROUP BY 1`)
  const total = sumBy(counts, ({ lines }) => lines)
  const top = counts.find(({ lines }) => lines >= MIN_REQUESTS && lines * 2 > total)
  return top?.rule_name ? { name: top.rule_name, share: top.lines / total } : undefined
}

/** A warning if many tracked page views, on the run's busiest day, repeat a pageview that the site's own log has just before. */
export async function doubleCountWarning(
  tx: Transaction,
  engine: Engine,
  { tracker }: Settings,
  counts: readonly ReasonCount[],
): Promise<string | undefined> {
  const day = counts.filter(({ reason }) => reason === '-').sort((a, b) => b.lines - a.lines)[0]?.dt
  if (!tracker.countPageLoads || !day) return undefined
  await engine.scan(
    'day_requests',
    ORIGIN,
    tx.files(ORIGIN.name).filter(({ partition }) => partition[0] === day),
  )
  const pages = (condition: string) =>
    `SELECT remote_addr, http_user_agent, ${urlPath(engine.dialect, 'request')} AS path, instant_ms FROM day_requests WHERE valid AND ${condition}`
  if ((await engine.rows(`${pages("screen <> '-'")} LIMIT 1`)).length === 0) return undefined
  // The two logs may disagree on the visitor's id, so the address and agent stand for it.
  const [{ hits = 0, doubled = 0 } = {}] = await engine.rows<{ hits: number; doubled: number }>(`
    WITH tracked AS (${pages("screen <> '-'")}), served AS (${pages("screen = '-'")})
    SELECT (SELECT count(*) FROM tracked) AS hits, count(*) AS doubled FROM tracked AS t SEMI JOIN served AS s
      ON s.remote_addr = t.remote_addr AND s.http_user_agent = t.http_user_agent AND s.path = t.path
      AND t.instant_ms - s.instant_ms BETWEEN -1000 AND ${HIT_DELAY_MS}`)
  if (doubled < 3 || doubled * 5 < hits) return undefined
  return (
    `${doubled} of the tracker's ${hits} page views are in the site's own log too, so they count twice. ` +
    'Put tracker: { countPageLoads: false } in millrace.yaml, and run millrace etl --rebuild.'
  )
}
