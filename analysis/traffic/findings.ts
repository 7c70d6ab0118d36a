// What the visits of some days say about the log itself.
import { sumBy } from '../../common/collections.js'
import type { Settings } from '../../config/settings.js'
import { readEtlState } from '../../etl/plan/state.js'
import { CDN_SHARE, CDNS } from '../../model/labels/cdn.js'
import type { QueryContext } from '../query-context.js'
import { type AccountLists, totalOf } from './account.js'
import { statedHosts } from './facts.js'
import type { Findings } from './result.js'

const MAX_OWN_HOSTS = 100
const MAX_HOSTS = 20

/** Returns the findings, and the site's own hosts. */
export function toFindings(
  { config, snapshot }: QueryContext,
  rowsOf: AccountLists,
): Findings & { ownHosts: string[] } {
  const visitsIn = (list: string) => sumBy(rowsOf(list), ({ total }) => total)
  const { robots, validation } = readEtlState(snapshot.manifest)?.settings ?? config
  const cdn = CDNS.find(({ name }) => name === rowsOf('cdn')[0]?.name)
  const share = visitsIn('cdn') / visitsIn('visits')
  const inferredHosts = rowsOf('ownReferrer').slice(0, MAX_OWN_HOSTS)
  return {
    assets: rowsOf('judged')
      .slice(0, robots.byBehaviour ? MAX_HOSTS : 0)
      .map(({ name, total }) => ({
        host: name === '-' ? null : name,
        visits: total,
        logged: totalOf(rowsOf('assetsLogged'), name),
        isStated: isStated(robots.assetsLogged, name.toLowerCase()),
        isStored: validation.storeInvalid,
      })),
    cdn: cdn && share >= CDN_SHARE ? { name: cdn.name, share, header: cdn.header } : null,
    ownHosts: config.siteHosts.length > 0 ? statedHosts(config) : inferredHosts.map(({ name }) => name),
  }
}

const isStated = (stated: Settings['robots']['assetsLogged'], host: string) =>
  typeof stated === 'object'
    ? Object.keys(stated).some((name) => [name, `www.${name}`].includes(host))
    : stated !== 'auto'
