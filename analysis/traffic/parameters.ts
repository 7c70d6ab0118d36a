import { choice, type Kind, type Kinds, type ParameterValue, readParameters, text, whole } from '../parameter-kinds.js'
import { AUDIENCE_KINDS, type Audience, checkRanges } from '../sessions/parameters.js'
import { FILTERS, type Filter } from './result.js'

/** The filters of a session analysis, and one exact value for any dimension, failing page or bot. */
export interface TrafficParameters extends Audience, Readonly<Partial<Record<Filter, string>>> {
  /** The series' step. By default it is the hour for up to three days, else the day. */
  readonly interval?: 'hour' | 'day'
  /** The rows in each list: 10 by default. */
  readonly limit?: number
}

/** The parameters of traffic figures as a caller writes them. */
export type TrafficParametersInput = { readonly [Key in keyof TrafficParameters]?: ParameterValue }

export const TRAFFIC_KINDS: Kinds<TrafficParameters> = {
  ...AUDIENCE_KINDS,
  ...(Object.fromEntries(FILTERS.map((name) => [name, text])) as Record<Filter, Kind<string>>),
  interval: choice('hour', 'day'),
  limit: whole(1, 10_000),
}

/** Checks a caller's parameters. A `UsageError` names each wrong one. */
export const parseTrafficParameters = (given: unknown): TrafficParameters =>
  checkRanges(readParameters(TRAFFIC_KINDS, given))
