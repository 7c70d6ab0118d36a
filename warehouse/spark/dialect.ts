import type { Dialect } from '../dialect.js'
import { javaPattern } from './java-pattern.js'

const text = (value: string) => `'${value.replace(/[\\']/g, '\\$&').replaceAll('\0', '\\u0000')}'`
const pattern = (value: string) => text(javaPattern(value))

export const SPARK: Dialect = {
  text,
  name: (value) => `\`${value.replaceAll('`', '``')}\``,
  matches: (subject, value) => `regexp_like(${subject}, ${pattern(value)})`,
  extract: (subject, value, group = 1) => `regexp_extract(${subject}, ${pattern(value)}, ${group})`,
  replaceAll: (subject, value, replacement) =>
    `regexp_replace(${subject}, ${pattern(value)}, ${text(replacement.replace(/[\\$]/g, '\\$&'))})`,
  bucket: (subject, limit) => `pmod(xxhash64(${subject}), ${limit})`,
  latest: (value) => `last_value(${value}) IGNORE NULLS`,
  eachPart: (subject, separator) => `explode(split(${subject}, ${text(`\\Q${separator}\\E`)}))`,
  uniqueNumber: 'monotonically_increasing_id()',
}
