/** Buckets of session length, each with its inclusive upper edge in seconds. */
export const LENGTH_BUCKETS = [
  { name: '1s_3s', label: '0–3 s', upTo: 3 },
  { name: '4s_6s', label: '4–6 s', upTo: 6 },
  { name: '7s_9s', label: '7–9 s', upTo: 9 },
  { name: '10s_30s', label: '10–30 s', upTo: 30 },
  { name: '30s_60s', label: '30–60 s', upTo: 60 },
  { name: '1m_3m', label: '1–3 min', upTo: 180 },
  { name: '3m_10m', label: '3–10 min', upTo: 600 },
  { name: '10m_30m', label: '10–30 min', upTo: 1800 },
  { name: '30m', label: 'over 30 min', upTo: Infinity },
] as const

/** Buckets of the number of steps, each with its inclusive upper edge. */
export const STEP_BUCKETS = [
  { name: '1_3', label: '1–3', upTo: 3 },
  { name: '4_6', label: '4–6', upTo: 6 },
  { name: '7_9', label: '7–9', upTo: 9 },
  { name: '10_30', label: '10–30', upTo: 30 },
  { name: '30_60', label: '31–60', upTo: 60 },
  { name: '60', label: 'over 60', upTo: Infinity },
] as const

export type BucketName = (typeof LENGTH_BUCKETS | typeof STEP_BUCKETS)[number]['name']

/** The number of sessions, and the share of them in each bucket. */
export type SessionStats = Readonly<Record<'session_count' | BucketName, number>>

export interface SampledSession {
  readonly session_id: string
  readonly start_time: string
  readonly end_time: string
  /** A comma list of distinct keywords, in order of first search. Empty if there were no searches. */
  readonly search_keywords: string
}

export interface TopCategory {
  readonly category_id: string
  readonly click_count: number
  readonly order_count: number
  readonly pay_count: number
}

export interface TopSession {
  readonly category_id: string
  readonly session_id: string
  readonly click_count: number
}

/** One action. The `_ids` are comma lists. */
export interface SessionAction {
  readonly user_id: string | null
  readonly session_id: string
  readonly page_id: string | null
  readonly action_time: string
  readonly search_keyword: string | null
  readonly click_category_id: string | null
  readonly click_product_id: string | null
  readonly order_category_ids: string | null
  readonly order_product_ids: string | null
  readonly pay_category_ids: string | null
  readonly pay_product_ids: string | null
}

/** A transition between two consecutive pages of a funnel. */
export interface PageHop {
  readonly from: string
  readonly to: string
  /** The number of views of `from`. */
  readonly views: number
  /** How often `to` directly followed `from`. */
  readonly hops: number
  /** Hops over views, or 0 with no views. */
  readonly rate: number
}

/** The result of a session analysis, under the names of its MySQL tables. Times are `YYYY-MM-DD HH:MM:SS`. */
export interface SessionAnalysis {
  readonly session_aggr_stat: SessionStats
  /** The sample, ordered by start time. */
  readonly session_random_extract: readonly SampledSession[]
  /** Ordered by clicks, then orders, then payments. */
  readonly top10_category: readonly TopCategory[]
  /** For each top category, the ten sessions that clicked it most. */
  readonly top10_category_session: readonly TopSession[]
  /** Every action of the sampled and the top sessions, by session and time. */
  readonly session_detail: readonly SessionAction[]
  readonly page_split_convert_rate: readonly PageHop[]
}

/** An action in a session's timeline. */
export interface TimelineAction extends SessionAction {
  /** Starts at 1. `null` for a tracker event, which does not count as a step. */
  readonly step: number | null
  /** The URL with its query; `null` for loaded actions. */
  readonly url: string | null
  /** Milliseconds to the next step; `null` for the last step and for events. */
  readonly stay_ms: number | null
}
