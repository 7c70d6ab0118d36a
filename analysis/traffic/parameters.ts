import { DIMENSIONS, type DimensionName } from '../../model/traffic/dimensions.js'
import {
  choice,
  integer,
  type ParameterSchemas,
  type ParameterValue,
  parseParameters,
  text,
} from '../parameter-schemas.js'
import type { Audience } from '../sessions/audience.js'
import { AUDIENCE_SCHEMAS, checkRanges } from '../sessions/parameters.js'

/** The filters of a session analysis, and one exact value for any dimension. */
export interface TrafficParameters extends Audience, Readonly<Partial<Record<DimensionName, string>>> {
  /** The step of the time series. Defaults to `hour` for up to three days, else to `day`. */
  readonly interval?: 'hour' | 'day'
  /** The rows in each list: 10 by default. */
  readonly limit?: number
}

/** The parameters of traffic figures as a caller writes them. */
export type TrafficParametersInput = { readonly [Key in keyof TrafficParameters]?: ParameterValue }

export const TRAFFIC_SCHEMAS: ParameterSchemas<TrafficParameters> = {
  ...AUDIENCE_SCHEMAS,
  ...(Object.fromEntries(DIMENSIONS.map(({ name }) => [name, text])) as Record<DimensionName, typeof text>),
  interval: choice('hour', 'day'),
  limit: integer(1, 10_000),
}

export const parseTrafficParameters = (given: unknown): TrafficParameters =>
  checkRanges(parseParameters(TRAFFIC_SCHEMAS, given))
