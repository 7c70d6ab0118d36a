// The data that the API and the report pass to the browser. The browser bundles this file, so it imports only types.
import type { RobotExample } from '../analysis/robot-examples.js'
import type { SessionAnalysis, TimelineAction } from '../analysis/sessions/result.js'
import type { Period, Traffic } from '../analysis/traffic/result.js'

export const MAX_SAMPLE_SIZE = 10_000
/** The number of rows in an expanded list of the overview. */
export const LISTED_ROWS = 50

export interface Site {
  readonly timezone: string
  /** The first and last day with pageviews. */
  readonly days: Period | null
  /** The days that are shown by default. */
  readonly recent: Period | null
  readonly hasUsers: boolean
  /** Whether live figures are configured. */
  readonly live: boolean
}

export type SessionResult = Omit<SessionAnalysis, 'session_detail'>

export interface Timeline {
  readonly actions: readonly TimelineAction[]
  readonly isComplete: boolean
}

export interface RobotExamples {
  readonly reason: string
  readonly explanation: string
  readonly visits: readonly RobotExample[]
}

export interface ReportData {
  /** An ISO instant. */
  readonly written: string
  readonly timezone: string
  readonly figures: {
    readonly period: Period
    readonly traffic: Traffic
    readonly sessionPeriod: Period
    readonly sessions: SessionResult
  } | null
}
