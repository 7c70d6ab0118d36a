/** The last half hour, by the times in the log's lines. Bots are left out. Times are ISO 8601, in UTC. */
export interface LiveTraffic {
  /** Visitors with a pageview in this minute or the four before it. */
  readonly activeVisitors: number
  /** The sum over `minutes`. */
  readonly pageviews: number
  /** Thirty minutes, oldest first. The last is incomplete. */
  readonly minutes: readonly { readonly start: string; readonly pageviews: number; readonly visitors: number }[]
  /** The latest minute with a pageview, or `null`. It distinguishes a quiet site from a stopped job. */
  readonly newestMinute: string | null
}
