import type { ListedName } from '../../model/traffic/dimensions.js'

/** A pageview is counted at its own time. A visit and its visitor are counted at the start of the visit. */
export interface TrafficTotals {
  readonly pageviews: number
  readonly visitors: number
  readonly visits: number
  /** The share of visits with one pageview, from 0 to 1. */
  readonly bounceRate: number
  /** The mean time from a visit's first pageview to its last. */
  readonly visitSeconds: number
}

interface TrafficPoint extends TrafficTotals {
  /** `2018-11-01` for a day, `2018-11-01 14:00` for an hour. */
  readonly time: string
}

export interface TrafficRow {
  /** The value to pass to the dimension's filter. */
  readonly name: string
  readonly count: number
}

interface ErrorRow {
  readonly status: string
  readonly page: string
  readonly count: number
}

interface BotRow extends TrafficRow {
  /** The crawler's kind, or `undeclared`. */
  readonly kind: string
}

export interface RobotRow {
  readonly reason: string
  readonly pageviews: number
  readonly visits: number
}

/**
 * Where the lines of some days went. Filters do not apply to it. `lines` is the sum of `rejected`, `invalid`, `unstored`
 * and `pageviews`, and `pageviews` is the sum of the pageviews of `robots` and of `people`.
 */
export interface Account {
  /** Without blank lines, which have no day. */
  readonly lines: number
  /** Lines that could not be read. Those with no readable time count only when all days are chosen. */
  readonly rejected: number
  /** Requests that are not pageviews, by `reason` of `weblog_origin`. */
  readonly invalid: readonly { readonly reason: string; readonly lines: number }[]
  /** Requests that are not pageviews and that `validation.storeInvalid: false` left out. Failed ones are among them. */
  readonly unstored: number
  readonly pageviews: number
  readonly robots: readonly RobotRow[]
  /** People's pageviews. */
  readonly people: number
}

/** Whether a host's styles, scripts and images were taken to be in the log. It is decided day by day. */
export interface AssetFinding {
  /** `null` if the log's format does not name the host. */
  readonly host: string | null
  /** The visits that were judged by their behaviour, and how many of them with the assets taken to be logged. */
  readonly visits: number
  readonly logged: number
  /** Whether `robots.assetsLogged` decided it. */
  readonly isStated: boolean
  /** False if `validation.storeInvalid: false` keeps the requests for assets out of the tables. */
  readonly isStored: boolean
}

/** What the owner should know in order to trust the verdicts. Filters do not apply to it. */
export interface Findings {
  /** For the busiest hosts. */
  readonly assets: readonly AssetFinding[]
  /** The CDN, if at least 20% of visits came from CDNs' own addresses. `header` is where it passes on the visitor's. */
  readonly cdn: { readonly name: string; readonly share: number; readonly header: string } | null
}

/** Days as `2018-11-01`, inclusive. */
export interface Period {
  readonly startDate: string
  readonly endDate: string
}

/** Traffic figures. Lists are ordered by count, then by name. */
export interface Traffic extends Findings {
  /** The requested days. An open end is the warehouse's first or last day. `null` if the warehouse is empty. */
  readonly period: Period | null
  readonly totals: TrafficTotals
  /** The period of the same length just before; `null` unless the warehouse has days before this one. */
  readonly previous: (Period & TrafficTotals) | null
  readonly interval: 'hour' | 'day'
  /** In order of time, with zeros where nothing happened. */
  readonly series: readonly TrafficPoint[]
  /** The top values of each dimension, under the name of its filter. */
  readonly top: Readonly<Record<ListedName, readonly TrafficRow[]>>
  /** The requests that failed most, with a status from 400 up. */
  readonly errors: readonly ErrorRow[]
  /** Crawlers by pageviews, whether or not the other figures include them. One row holds all the undeclared robots. */
  readonly bots: readonly BotRow[]
  readonly account: Account
  /** Where countries come from: the packaged data, which must be credited, or `analysis.ipDatabase`. */
  readonly countryData: 'DB-IP' | 'ipDatabase'
  /** The hosts that were treated as the site's own, and excluded from the referrers. */
  readonly ownHosts: readonly string[]
}
