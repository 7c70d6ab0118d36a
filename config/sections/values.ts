import { isIP } from 'node:net'
import { z } from 'zod'
import { DAY_MS } from '../../common/time.js'
import { parseDuration, parseSize } from '../units.js'

function measured(parse: (text: string | number) => number | undefined, expected: string) {
  return z.union([z.string(), z.number()], { error: expected }).transform((text, context) => {
    const value = parse(text)
    if (value === undefined) context.addIssue({ code: 'custom', message: `${expected}, not ${text}` })
    return value ?? z.NEVER
  })
}

/** Written `64MB`, read as bytes. */
export const size = measured(parseSize, 'expected a size such as 512MB or 2GB')

/** Written `30m`, read as milliseconds. */
export const duration = measured(parseDuration, 'expected a duration such as 90s, 30m, 2h or 7d')

/** A duration for a timer. Node's timers overflow after about 25 days. */
export const timeout = duration.refine((ms) => ms > 0 && ms <= DAY_MS, 'expected more than zero, and a day at most')

/** One value or a list of them, read as a list. */
export const oneOrMany = <Item extends z.ZodType>(item: Item) =>
  z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item))

export const pattern = z.string().refine((source) => {
  try {
    return Boolean(new RegExp(source))
  } catch {
    return false
  }
}, 'expected a regular expression')

export function isRange(range: string): boolean {
  const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range) ?? []
  return isIP(address) > 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128)
}

export const addressRange = z.string().refine(isRange, 'expected an address, or a range such as 203.0.113.0/24')

export const hostName = z
  .string()
  .toLowerCase()
  .regex(/^[^\s/:]+$/, 'expected a host name such as example.com')
  .overwrite((host) => host.replace(/^\*\./, ''))
