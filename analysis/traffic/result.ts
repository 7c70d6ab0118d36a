import type { ListedName } from './dimensions.js'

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

/** Days as `2018-11-01`, inclusive. */
export interface Period {
  readonly startDate: string
  readonly endDate: string
}

/** Traffic figures. Lists are ordered by count, then by name. */
export interface Traffic {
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
  /** Bots by pageviews, whether or not the other figures include them. */
  readonly bots: readonly TrafficRow[]
  /** The hosts that were treated as the site's own, and excluded from the referrers. */
  readonly ownHosts: readonly string[]
}
