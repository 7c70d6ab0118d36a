// The stored facts of visits, with the two settings that overrule them at query time.
import { isDeepStrictEqual } from 'node:util'
import type { Config } from '../../config/load.js'
import { readEtlState } from '../../etl/plan/state.js'
import type { DayFilter } from '../../model/stored-tables.js'
import { visitsQuery } from '../../model/traffic/views.js'
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { isUnder, withoutWww } from '../../warehouse/engines/url-sql.js'
import { namesOf, VISIT_FACTS, VISITS } from '../../warehouse/schema/tables.js'
import { definePlaces } from '../places/labels.js'
import type { QueryContext } from '../query-context.js'

export const statedHosts = ({ siteHosts }: Config): string[] => siteHosts.map((host) => host.replace(/^www\./, ''))

const hasStoredHosts = ({ config, snapshot }: QueryContext) =>
  isDeepStrictEqual(config.siteHosts, readEtlState(snapshot.manifest)?.settings.siteHosts)

/** Whether `ipDatabase`, or `siteHosts` that no `etl` has stored, make the stored lists of visits unusable. */
export const isOverruled = (context: QueryContext): boolean =>
  context.config.analysis.ipDatabase !== undefined || !hasStoredHosts(context)

/** Defines `traffic_visits` over `traffic_fact_files`, which has these days, with `siteHosts` and `ipDatabase` applied. */
export async function defineVisits(context: QueryContext, days: DayFilter): Promise<void> {
  const { config, engine, snapshot } = context
  const hasPlaces = config.analysis.ipDatabase !== undefined
  if (hasPlaces) {
    await snapshot.scan(engine, VISITS.name, { days, as: 'traffic_visit_files' })
    await definePlaces(context, 'traffic_places', 'SELECT remote_addr AS value FROM traffic_visit_files')
  }
  const overruled: Record<string, string> = {
    ...(hasStoredHosts(context) ? {} : sourceColumns(engine.dialect, statedHosts(config))),
    ...(hasPlaces ? { country: 'l.country', place: 'l.place' } : { place: 'CAST(NULL AS STRING)' }),
  }
  const columns = [...namesOf(VISIT_FACTS.columns), 'dt', 'place'].map(
    (name) => `${overruled[name] ?? `f.${name}`} AS ${name}`,
  )
  const places = `LEFT JOIN (SELECT session, remote_addr FROM traffic_visit_files) v ON v.session = f.session
    LEFT JOIN traffic_places l ON l.value = v.remote_addr`
  const facts = `(SELECT ${columns} FROM traffic_fact_files f ${hasPlaces ? places : ''}) facts`
  await engine.view('traffic_visits', visitsQuery(engine.dialect, facts))
}

/** The stated hosts replace the inferred ones. A visit keeps the channel that its campaign or ad gave it. */
function sourceColumns(dialect: Dialect, hosts: readonly string[]): Record<string, string> {
  if (hosts.length === 0) return {}
  const site = "coalesce(nullif(f.referrer, '-'), f.own_referrer)"
  const isOwn = `(${site} = ${withoutWww('lower(f.host)')} OR ${hosts.map((host) => isUnder(site, dialect.text(host))).join(' OR ')})`
  const becomesOwn = `f.referrer <> '-' AND ${isOwn}`
  const isTagged = "(f.utm_source <> '-' OR f.channel = 'paid')"
  const becomesReferral = `f.channel = 'direct' AND f.own_referrer <> '-' AND NOT ${isOwn}`
  return {
    referrer: `CASE WHEN ${isOwn} THEN '-' ELSE ${site} END`,
    channel: `CASE WHEN ${becomesOwn} AND NOT ${isTagged} THEN 'direct' WHEN ${becomesReferral} THEN 'referral' ELSE f.channel END`,
    source: `CASE WHEN ${becomesOwn} AND f.utm_source <> '-' THEN f.utm_source
      WHEN ${becomesOwn} THEN CASE WHEN ${isTagged} THEN 'Unknown' ELSE '-' END
      WHEN ${becomesReferral} THEN f.own_referrer ELSE f.source END`,
  }
}
