import { backticked } from '../../../common/quote.js'
import type { Dialect } from '../dialect.js'
import { javaPattern } from './java-pattern.js'

const SPACES = ' \xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000'

const text = (value: string) => `'${value.replace(/[\\']/g, '\\$&').replaceAll('\0', '\\u0000')}'`
const pattern = (value: string) => text(javaPattern(value))

export const SPARK: Dialect = {
  text,
  name: backticked,
  matches: (subject, value) => `regexp_like(${subject}, ${pattern(value)})`,
  extract: (subject, value, group = 1) => `regexp_extract(${subject}, ${pattern(value)}, ${group})`,
  replaceAll: (subject, value, replacement) =>
    `regexp_replace(${subject}, ${pattern(value)}, ${text(replacement.replace(/[\\$]/g, '\\$&'))})`,
  bucket: (subject, limit) => `pmod(xxhash64(${subject}), ${limit})`,
  divide: (dividend, divisor) => `(${dividend} DIV ${divisor})`,
  explode: (subject, separator) => `explode(split(${subject}, ${text(`\\Q${separator}\\E`)}))`,
  trim: (subject) => `trim(BOTH '${SPACES}' FROM ${subject})`,
  // Spark joins all rows at once, so an order would only add a shuffle.
  clusteredBy: () => '',
  uniqueNumber: 'monotonically_increasing_id()',
}
