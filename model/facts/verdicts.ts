import type { Settings } from '../../config/settings.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { ADDRESSES, AGENTS, FARMS, LOGGED, PAGES, REFERRERS, sitesQuery } from './groups.js'
import { BEHAVIOUR, COMPARISONS, firstOf } from './rules.js'

const same = (alias: string, ...columns: string[]) =>
  ['fact_dt', ...columns].map((column) => `${alias}.${column} = v.${column}`).join(' AND ')

/** Computes `fact_sites`, which has the finding about each site's assets, and `fact_robots`, from `fact_visitors`. */
export async function findRobots(engine: Engine, robots: Settings['robots']): Promise<void> {
  await engine.table(
    'fact_judged',
    `WITH judged AS (
      SELECT v.*, logs_agents, logs_referrers, ${robots.byBehaviour ? firstOf(BEHAVIOUR) : "'-'"} AS verdict
      FROM fact_visitors AS v JOIN (${LOGGED}) AS logged ON ${same('logged', 'host')}
      LEFT JOIN (${FARMS}) AS farm ON ${same('farm', 'agent_id', 'network_id')})
    SELECT *, coalesce(verdict, '-') = '-' AS is_plausible, coalesce(verdict, '-') = '-' AND from_known_site AS is_linked
    FROM judged`,
  )
  await engine.table('fact_sites', sitesQuery(statedAssets(engine.dialect, robots.assetsLogged)))
  await engine.table(
    'fact_robots',
    `WITH compared AS (
      SELECT v.fact_dt, v.guid, ${firstOf(COMPARISONS)} AS verdict
      FROM fact_judged AS v
      JOIN fact_sites AS site ON ${same('site', 'host', 'cdn')}
      JOIN (${AGENTS}) AS agent ON ${same('agent', 'host', 'agent_id')}
      JOIN (${ADDRESSES}) AS address ON ${same('address', 'remote_addr')}
      LEFT JOIN (${PAGES}) AS page ON ${same('page', 'host', 'entry_page')}
      LEFT JOIN (${REFERRERS}) AS referrer ON ${same('referrer', 'referral')}
      WHERE v.verdict IS NULL)
    SELECT * FROM compared WHERE verdict <> '-'
    UNION ALL SELECT fact_dt, guid, verdict FROM fact_judged WHERE verdict <> '-'`,
  )
}

/** What the settings say of a host's assets, or NULL. */
function statedAssets(dialect: Dialect, stated: Settings['robots']['assetsLogged']): string {
  if (typeof stated === 'boolean') return String(stated)
  const cases = Object.entries(stated === 'auto' ? {} : stated).map(
    ([host, isLogged]) => `WHEN lower(host) IN (${[host, `www.${host}`].map(dialect.text)}) THEN ${isLogged}`,
  )
  return cases.length > 0 ? `CASE ${cases.join(' ')} END` : 'CAST(NULL AS BOOLEAN)'
}
