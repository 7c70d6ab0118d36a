import { messageOf, UsageError } from '../../common/errors.js'
import { parseDay } from '../../common/time.js'
import type { DayRange } from '../../warehouse/storage/snapshot.js'
import {
  choice,
  day,
  flag,
  type Kinds,
  list,
  type ParameterValue,
  readParameters,
  text,
  whole,
} from '../parameter-kinds.js'

/** Where actions come from: the tables that `etl` writes, or files given to `load`. */
export type ActionSource = 'clickstream' | 'actions'

/** Whose sessions count. Filters combine with AND, and an absent one passes everything. */
export interface Audience {
  /** The first day whose actions count, as `2018-11-01`. */
  readonly startDate?: string
  /** The last day whose actions count. */
  readonly endDate?: string
  /** The youngest age that counts, from `user_info`. */
  readonly startAge?: number
  /** The oldest age that counts. */
  readonly endAge?: number
  /** Keeps users of one of these professions. */
  readonly professionals?: readonly string[]
  /** Keeps users of one of these cities. With an IP database, a visitor with no city has that of its address. */
  readonly cities?: readonly string[]
  /** Keeps users with one of these values of `sex`. */
  readonly sex?: readonly string[]
  /** Keeps sessions that searched for any of these. */
  readonly keywords?: readonly string[]
  /** Keeps sessions that clicked any of these categories. */
  readonly categoryIds?: readonly string[]
  /** Whether bots' sessions count too. By default they do not. */
  readonly includeBots?: boolean
}

export interface SessionParameters extends Audience {
  /** By default `clickstream` where there are pageviews, else `actions`. */
  readonly source?: ActionSource
  /** How many sessions to draw: 1000 by default. */
  readonly sampleSize?: number
  /** The same seed draws the same sample. The default is 0. */
  readonly seed?: string
  /** The pages of a funnel, in order. */
  readonly targetPageFlow?: readonly string[]
}

/** The parameters of a session analysis as a caller writes them. */
export type SessionParametersInput = { readonly [Key in keyof SessionParameters]?: ParameterValue }

export const AUDIENCE_KINDS: Kinds<Audience> = {
  startDate: day,
  endDate: day,
  startAge: whole(0, 999),
  endAge: whole(0, 999),
  professionals: list(),
  cities: list(),
  sex: list(),
  keywords: list(),
  categoryIds: list(),
  includeBots: flag,
}

export const SESSION_KINDS: Kinds<SessionParameters> = {
  ...AUDIENCE_KINDS,
  source: choice('clickstream', 'actions'),
  sampleSize: whole(0, 1_000_000),
  seed: text,
  targetPageFlow: list(2, 100),
}

/** Checks a caller's parameters. A `UsageError` names each wrong one. */
export const parseSessionParameters = (given: unknown): SessionParameters =>
  checkRanges(readParameters(SESSION_KINDS, given))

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

/** Parses parameters that were written as JSON. No text at all stands for none. */
export function parseParameterJson(json: string, place: string): unknown {
  try {
    return json.trim() ? JSON.parse(json.trim()) : {}
  } catch (error) {
    throw new UsageError(`${place} is not JSON such as {"startAge": 18}: ${messageOf(error)}`)
  }
}

export const daysOf = ({ startDate, endDate }: Audience): DayRange => ({
  from: startDate && parseDay(startDate),
  to: endDate && parseDay(endDate),
})
