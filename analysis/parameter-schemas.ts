// Zod is slow to load, so only code that receives parameters may import values from this file or a parameters.ts.
import { z } from 'zod'
import { suggest, UsageError } from '../common/errors.js'
import { checkNesting } from '../common/nesting.js'
import { isoDay, parseDay } from '../common/time.js'
import { isPlainObject } from '../config/settings.js'

type Scalar = string | number | boolean

/** A parameter as a caller writes it: a scalar, a list, a comma list, or one of those in a one-element array. */
export type ParameterValue = Scalar | null | undefined | readonly (Scalar | readonly Scalar[])[]

/** A schema for each parameter. Its description follows "expected" in error messages. */
export type ParameterSchemas<Values> = { readonly [Key in keyof Values]-?: z.ZodType<NonNullable<Values[Key]>> }

export const text = z
  .custom<Scalar>((value) => ['string', 'number', 'boolean'].includes(typeof value))
  .transform(String)
  .describe('one value')

export const day = text
  .transform((value) => parseDay(value.trim()))
  .pipe(
    z
      .string()
      .regex(/^[1-9]/)
      .transform(isoDay),
  )
  .describe('a day such as 2018-11-01')

export const integer = (min: number, max: number) =>
  text
    .pipe(z.string().trim().regex(/^\d+$/).transform(Number))
    .pipe(z.number().min(min).max(max))
    .describe(`a whole number from ${min} to ${max}`)

export const flag = text.pipe(z.stringbool({ truthy: ['true', '1'], falsy: ['false', '0'] })).describe('true or false')

export const choice = <const Choice extends string>(...choices: Choice[]) =>
  z.enum(choices).describe(choices.join(' or '))

export const list = (min = 1, max = 10_000) =>
  z
    .union([z.array(text), text.transform((value) => value.split(/(?<!\\),/).map(unescapeCommas))])
    .transform((items) => items.map((item) => item.trim()).filter((item) => item !== ''))
    .refine(({ length }) => length >= min && length <= max)
    .describe(`a list of ${min} to ${max} values`)

const unescapeCommas = (item: string) => item.replaceAll('\\,', ',')

/** Prepares a list for storing. A one-item list is parsed as a comma list, so its commas are escaped. */
export const escapeList = (items: readonly string[]): readonly string[] =>
  items.length === 1 ? items.map((item) => item.replaceAll(',', '\\,')) : items

/** Validates parameters, and drops the empty ones. The UsageError has a line for each invalid one. */
export function parseParameters<Values>(schemas: ParameterSchemas<Values>, given: unknown): Partial<Values> {
  if (!isPlainObject(given)) throw new UsageError('the parameters must be a JSON object, such as {"startAge": 18}')
  checkNesting(given, 'the parameters')
  const shape: Record<string, z.ZodType> = schemas
  const unwrapped = Object.fromEntries(Object.entries(given).map(([key, value]) => [key, unwrap(unwrap(value))]))
  const { data, error } = z.strictObject(shape).partial().safeParse(unwrapped)
  if (data) {
    // Keep the caller's order, which a stored task is displayed in.
    const keys = Object.keys(given).filter((key) => data[key] !== undefined)
    return Object.fromEntries(keys.map((key) => [key, data[key]])) as Partial<Values>
  }
  const problems = error.issues.flatMap((issue) => {
    if (issue.code === 'unrecognized_keys')
      return issue.keys.map((key) => `unknown parameter ${key}; ${suggest(key, Object.keys(shape))}`)
    const key = String(issue.path[0])
    return `parameter ${key}: expected ${shape[key]?.description}, not ${JSON.stringify(given[key]).slice(0, 80)}`
  })
  throw new UsageError([...new Set(problems)].join('\n'))
}

/** Unwraps a one-element array. An empty value becomes `undefined`. */
function unwrap(value: unknown): unknown {
  const inner = Array.isArray(value) && value.length <= 1 ? value[0] : value
  return inner === null || inner === '' ? undefined : inner
}
