// What the visits of some days say about the log itself.
import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import { readEtlState } from '../../etl/plan/state.js'
import { CDN_SHARE, CDNS } from '../../model/labels/cdn.js'
import type { QueryContext } from '../query-context.js'
import { statedHosts } from './facts.js'
import { type Days, isInDays } from './periods.js'
import type { Findings } from './result.js'

const MAX_ROWS = 100
const MAX_HOSTS = 20

interface FindingRow {
  readonly kind: 'robot_reason' | 'cdn' | 'own_referrer' | 'host'
  readonly name: string
  readonly visits: number
  readonly logged: number
}

/** Returns the findings, the site's own hosts, and the visits of each `robot_reason`. */
export async function queryFindings(
  { config, engine, snapshot }: QueryContext,
  days: Days,
): Promise<Findings & { ownHosts: string[]; visits: Map<string, number> }> {
  const countBy = (kind: FindingRow['kind'], condition: string) =>
    `(SELECT '${kind}' AS kind, ${kind} AS name, sum(visits) AS visits, sum(CASE WHEN assets_logged THEN visits ELSE 0 END) AS logged
    FROM traffic_chosen_findings WHERE ${condition} GROUP BY 2 ORDER BY 3 DESC, 2 LIMIT ${kind === 'host' ? MAX_HOSTS : MAX_ROWS})`
  await engine.table('traffic_chosen_findings', `SELECT * FROM traffic_findings WHERE ${isInDays(days)}`)
  const rows = await engine.rows<FindingRow>(
    `SELECT * FROM (
      ${countBy('robot_reason', 'true')} UNION ALL ${countBy('cdn', "cdn <> '-'")}
      UNION ALL ${countBy('own_referrer', "own_referrer <> '-'")} UNION ALL ${countBy('host', 'is_judged')}
    ) findings ORDER BY visits DESC, name`,
  )
  const rowsOf = (wanted: FindingRow['kind']) => rows.filter(({ kind }) => kind === wanted)
  const visitsOf = (kind: FindingRow['kind']) => sumBy(rowsOf(kind), ({ visits }) => visits)

  const { robots, validation } = readEtlState(snapshot.manifest)?.settings ?? config
  const cdn = CDNS.find(({ name }) => name === rowsOf('cdn')[0]?.name)
  const share = visitsOf('cdn') / visitsOf('robot_reason')
  return {
    assets: (robots.byBehaviour ? rowsOf('host') : []).map(({ name, visits, logged }) => ({
      host: name === '-' ? null : name,
      visits,
      logged,
      isStated: isStated(robots.assetsLogged, name.toLowerCase()),
      isStored: validation.storeInvalid,
    })),
    cdn: cdn && share >= CDN_SHARE ? { name: cdn.name, share, header: cdn.header } : null,
    ownHosts: config.siteHosts.length > 0 ? statedHosts(config) : rowsOf('own_referrer').map(({ name }) => name),
    visits: new Map(rowsOf('robot_reason').map(({ name, visits }) => [name, visits])),
  }
}

const isStated = (stated: Settings['robots']['assetsLogged'], host: string) =>
  typeof stated === 'object'
    ? Object.keys(stated).some((name) => [name, `www.${name}`].includes(host))
    : stated !== 'auto'
