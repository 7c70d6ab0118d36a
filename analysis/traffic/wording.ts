// The sentences that the terminal, the report and the app share. The browser bundles this file, so it imports nothing from Node.
import { cdnRemedy } from '../../model/labels/cdn.js'
import type { AssetFinding, Findings } from './result.js'

/** What the requests of each `reason` of `weblog_origin` are. */
export const INVALID_REASONS: Readonly<Record<string, string>> = {
  request: 'not a request',
  method: 'other methods',
  status: 'errors and redirects',
  static: 'static files',
  background: 'feeds, API calls and the like',
  excluded: 'excluded pages and addresses',
  bot: 'bots',
}

export const UNSTORED = 'requests that are not pageviews, left out by validation.storeInvalid: false'

export const ERRORS_UNKNOWN =
  'Whether any request failed cannot be known: with validation.storeInvalid: false, failed requests are not stored.'

export const ABOUT_UNDECLARED = 'Undeclared robots give no name, and are known by what they did.'

const OVERRULE = 'To overrule this, set robots.assetsLogged in millrace.yaml: auto, true, false, or by host.'

const percent = (share: number) => `${Math.min(99, Math.max(1, Math.round(share * 100)))}%`

/** A sentence for each verdict on the assets, which names its hosts, and then one on how to overrule them. */
export function describeAssets(assets: Findings['assets']): string[] {
  if (assets.length === 0) return []
  const hostsOf = new Map<string, string[]>()
  for (const finding of assets) {
    const sentence = assetSentence(finding)
    const name = finding.host ?? (assets.length > 1 ? 'the unnamed host' : 'the site')
    hostsOf.set(sentence, [...(hostsOf.get(sentence) ?? []), name])
  }
  return [
    ...[...hostsOf].map(([sentence, hosts]) => sentence.split('HOSTS').join(hosts.join(', '))),
    ...(assets.some(({ isStored }) => isStored) ? [OVERRULE] : []),
  ]
}

function assetSentence({ visits, logged, isStated, isStored }: AssetFinding): string {
  const assets = 'the assets (styles, scripts, images) of HOSTS'
  const [holds, lacks] = isStated
    ? ['Your settings say that the log holds', 'Your settings say that the log lacks']
    : ['The log holds', isStored ? 'The log shows too few of' : 'With validation.storeInvalid: false, the tables lack']
  if (logged === visits) return `${holds} ${assets}, so a visitor who loads none can be told from a reader.`
  if (logged === 0)
    return `${lacks} ${assets}, so no visitor is called a robot for loading none, and some robots may count as people.`
  return `The log holds ${assets} for ${percent(logged / visits)} of visits; this is decided day by day, and apart for visits through a CDN. Among the rest, some robots may count as people.`
}

/** The fault, and its remedy. */
export function describeCdn({ name, share, header }: NonNullable<Findings['cdn']>): [string, string] {
  return [
    `${Math.floor(share * 100)}% of visits, robots' included, come from ${name}'s own addresses, so one visitor can count as several and has no country.`,
    cdnRemedy({ name, header }),
  ]
}
