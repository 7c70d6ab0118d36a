import { messageOf, UsageError } from '../../common/errors.js'
import * as schema from '../parameter-schemas.js'
import type { Audience } from './audience.js'
import type { ActionSource } from './source.js'

export interface SessionParameters extends Audience {
  /** Defaults to `clickstream` if there are pageviews, else to `actions`. */
  readonly source?: ActionSource
  /** How many sessions to draw: 1000 by default. */
  readonly sampleSize?: number
  /** The same seed draws the same sample. The default is 0. */
  readonly seed?: string
  /** The pages of a funnel, in order. */
  readonly targetPageFlow?: readonly string[]
}

/** The parameters of a session analysis as a caller writes them. */
export type SessionParametersInput = { readonly [Key in keyof SessionParameters]?: schema.ParameterValue }

export const AUDIENCE_SCHEMAS: schema.ParameterSchemas<Audience> = {
  startDate: schema.day,
  endDate: schema.day,
  startAge: schema.integer(0, 999),
  endAge: schema.integer(0, 999),
  professionals: schema.list(),
  cities: schema.list(),
  sex: schema.list(),
  keywords: schema.list(),
  categoryIds: schema.list(),
  includeBots: schema.flag,
}

export const SESSION_SCHEMAS: schema.ParameterSchemas<SessionParameters> = {
  ...AUDIENCE_SCHEMAS,
  source: schema.choice('clickstream', 'actions'),
  sampleSize: schema.integer(0, 1_000_000),
  seed: schema.text,
  targetPageFlow: schema.list(2, 100),
}

export const parseSessionParameters = (given: unknown): SessionParameters =>
  checkRanges(schema.parseParameters(SESSION_SCHEMAS, given))

export function checkRanges<Checked extends Audience>(audience: Checked): Checked {
  for (const [start, end] of [
    ['startDate', 'endDate'],
    ['startAge', 'endAge'],
  ] as const) {
    const [first, last] = [audience[start], audience[end]]
    if (first !== undefined && last !== undefined && first > last) {
      throw new UsageError(`parameter ${start} (${first}) is after ${end} (${last}); swap them`)
    }
  }
  return audience
}

/** Parses parameters written as JSON. Blank text means no parameters. */
export function parseParameterJson(json: string, origin: string): unknown {
  try {
    return json.trim() ? JSON.parse(json.trim()) : {}
  } catch (error) {
    throw new UsageError(`${origin} is not JSON such as {"startAge": 18}: ${messageOf(error)}`)
  }
}
