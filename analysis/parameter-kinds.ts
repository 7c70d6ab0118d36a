import { suggest, UsageError } from '../common/errors.js'
import { isoDay, parseDay } from '../common/time.js'
import { isPlainObject } from '../config/settings.js'

type Scalar = string | number | boolean

/** A value as task tables hold it: a scalar, a list, a comma list, or a one-element array of those. */
export type ParameterValue = Scalar | null | undefined | readonly (Scalar | readonly Scalar[])[]

/** One kind of parameter. `read` gives `undefined` for a value that is not of the kind. */
export interface Kind<Value> {
  readonly expected: string
  read(value: Scalar | readonly Scalar[]): Value | undefined
}

export type Kinds<Values> = { readonly [Key in keyof Values]-?: Kind<NonNullable<Values[Key]>> }

const MAX_LIST = 10_000

const single = <Value>(expected: string, parse: (text: string) => Value | undefined): Kind<Value> => ({
  expected,
  read: (value) => (typeof value === 'object' ? undefined : parse(String(value))),
})

export const text = single('one value', (value) => value)

export const day = single('a day such as 2018-11-01', (value) => {
  const dt = parseDay(value.trim())
  return dt && dt >= '1000' ? isoDay(dt) : undefined
})

export const whole = (least: number, most: number): Kind<number> =>
  single(`a whole number from ${least} to ${most}`, (value) =>
    /^\s*\d+\s*$/.test(value) && Number(value) >= least && Number(value) <= most ? Number(value) : undefined,
  )

export const flag = single('true or false', (value) =>
  /^(?:true|1|false|0)$/i.test(value) ? /^[t1]/i.test(value) : undefined,
)

export const choice = <const Choice extends string>(...choices: Choice[]): Kind<Choice> =>
  single(choices.join(' or '), (value) => choices.find((each) => each === value))

export const list = (least = 1, most = MAX_LIST): Kind<readonly string[]> => ({
  expected: `a list of ${least} to ${most} values`,
  read(value) {
    const items = typeof value === 'object' ? value.map(String) : splitList(String(value))
    const filled = items.map((item) => item.trim()).filter((item) => item !== '')
    return filled.length >= least && filled.length <= most ? filled : undefined
  },
})

const splitList = (value: string) => value.split(/(?<!\\),/).map((item) => item.replaceAll('\\,', ','))

/** The reverse of reading a list: alone in its list, a value would be split at its commas. */
export const writeList = (items: readonly string[]): readonly string[] =>
  items.length === 1 ? items.map((item) => item.replaceAll(',', '\\,')) : items

/** Checks parameters against their kinds, naming each that is wrong. An empty value counts as absent. */
export function readParameters<Values>(kinds: Kinds<Values>, given: unknown): Partial<Values> {
  if (!isPlainObject(given)) throw new UsageError('the parameters must be a JSON object, such as {"startAge": 18}')
  const values: Record<string, unknown> = {}
  const problems: string[] = []
  for (const [key, written] of Object.entries(given)) {
    if (!Object.hasOwn(kinds, key)) {
      problems.push(`unknown parameter ${key}; ${suggest(key, Object.keys(kinds))}`)
      continue
    }
    const kind: Kind<unknown> = kinds[key as keyof Values]
    const value = unwrap(unwrap(written))
    if (value === undefined || value === null || value === '') continue
    values[key] = isScalar(value) || (Array.isArray(value) && value.every(isScalar)) ? kind.read(value) : undefined
    if (values[key] === undefined) {
      problems.push(`parameter ${key}: expected ${kind.expected}, not ${JSON.stringify(written).slice(0, 80)}`)
    }
  }
  if (problems.length > 0) throw new UsageError(problems.join('\n'))
  return values as Partial<Values>
}

const unwrap = (value: unknown): unknown => (Array.isArray(value) && value.length <= 1 ? value[0] : value)
const isScalar = (value: unknown): value is Scalar => ['string', 'number', 'boolean'].includes(typeof value)
