// What the server and the report hand to the browser, beyond the types of analysis/. It is bundled, so it imports only types.
import type { SessionAnalysis, TimelineAction } from '../analysis/sessions/result.js'
import type { Period, Traffic } from '../analysis/traffic/result.js'

export const MAX_SAMPLE_SIZE = 10_000
/** The rows that each of the overview's lists can unfold to. */
export const LISTED_ROWS = 50

export interface Site {
  readonly timezone: string
  /** The first and last day with pageviews. */
  readonly days: Period | null
  /** The days that are shown unless others are asked for. */
  readonly recent: Period | null
  readonly hasUsers: boolean
  /** Whether there are live figures to ask for. */
  readonly live: boolean
}

export type SessionResult = Omit<SessionAnalysis, 'session_detail'>

export interface Timeline {
  readonly actions: readonly TimelineAction[]
  readonly isComplete: boolean
}

export interface ReportData {
  /** An ISO instant. */
  readonly written: string
  readonly timezone: string
  readonly figures: { readonly period: Period; readonly traffic: Traffic; readonly sessions: SessionResult } | null
}
