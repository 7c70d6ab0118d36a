import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'
import type { Settings } from '../../config/settings.js'

export const BACKGROUND_NOTICE =
  'this data folder keeps its earlier rules, by which feeds, API calls and beacons count as pageviews. To leave those ' +
  'background requests out, put validation: { background: true } in millrace.yaml and run millrace etl --rebuild.'

/** Whether the background rules are off only because the data folder is older than they are. */
export const keepsOldRules = ({ validation, stated }: Config): boolean =>
  validation.background === false && Object(stated.validation).background === undefined

/** Visits are judged by their stored requests, so this throws if `robots` needs what other settings leave out. */
export function checkRobotSettings({ robots, privacy, validation }: Settings): void {
  const { assetsLogged } = robots
  if (!validation.storeInvalid && [assetsLogged, ...Object.values(assetsLogged)].includes(true)) {
    throw new UsageError(
      'robots.assetsLogged cannot be true, since validation.storeInvalid: false stores no request for an asset',
    )
  }
  if (privacy.addresses === 'keep') return
  for (const list of ['always', 'never'] as const) {
    const hidden = robots[list].addresses.find((range) => {
      const bits = Number(range.split('/')[1] ?? 128)
      return privacy.addresses === 'hash' || bits > (range.includes(':') ? 48 : 24)
    })
    if (hidden === undefined) continue
    const wider = privacy.addresses === 'truncate' ? 'give a /24 or an IPv6 /48, or ' : ''
    throw new UsageError(
      `robots.${list}.addresses: ${hidden} cannot be matched, since privacy.addresses is ${privacy.addresses}; ${wider}use validation.excluded.addresses`,
    )
  }
}
