/** What is counted in pageviews. A filter keeps the visits with such a pageview, and counts only those pageviews. */
export const PAGEVIEW_DIMENSIONS = ['page', 'host'] as const

/** What is counted in visits. `country` and `place` are empty without an IP database. */
export const VISIT_DIMENSIONS = [
  'entryPage',
  'exitPage',
  'referrer',
  'campaign',
  'browser',
  'system',
  'device',
  'country',
  'place',
] as const

/** `status` is counted in failed requests. Its filter keeps the visitors who got that status. */
export const DIMENSIONS = [...PAGEVIEW_DIMENSIONS, ...VISIT_DIMENSIONS, 'status'] as const

export type Dimension = (typeof DIMENSIONS)[number]

/** Besides the dimensions, a row of `errors` can be filtered by, and one of `bots`. */
export const FILTERS = [...DIMENSIONS, 'errorPage', 'bot'] as const

export type Filter = (typeof FILTERS)[number]

/** A pageview counts when it happened, and a visit and its visitor when the visit began. */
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
  /** Also the value by which to filter. */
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
  /** The days asked for, an open end being the warehouse's first or last day; `null` if it has no days. */
  readonly period: Period | null
  readonly totals: TrafficTotals
  /** The period of the same length just before; `null` unless the warehouse has days before this one. */
  readonly previous: (Period & TrafficTotals) | null
  readonly interval: 'hour' | 'day'
  /** In order of time, with zeros where nothing happened. */
  readonly series: readonly TrafficPoint[]
  /** The top values of each dimension, under the name of its filter. */
  readonly top: Readonly<Record<Dimension, readonly TrafficRow[]>>
  /** The requests that failed most, with a status from 400 up. */
  readonly errors: readonly ErrorRow[]
  /** Bots by pageviews, whether or not the other figures include them. */
  readonly bots: readonly TrafficRow[]
  /** The hosts that were taken for the site's own, and left out of the referrers. */
  readonly ownHosts: readonly string[]
}
