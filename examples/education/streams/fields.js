// Parsers for a record's fields. An error thrown here sends the record to stream_dead_letters.

/** @param {string} value @param {number} count */
export function tabSeparated(value, count) {
  const fields = value.trimEnd().split('\t')
  if (fields.length !== count) throw new Error(`expected ${count} tab-separated fields, not ${fields.length}`)
  return fields
}

/** A non-negative number, possibly given as a string. @param {string} name @param {unknown} field */
export function number(name, field) {
  if (!/^\d{1,15}(\.\d+)?$/.test(String(field))) throw new Error(`${name} is not a number: ${field}`)
  return Number(field)
}

/** Parses `2019-07-16 16:01:55` as UTC, so that MySQL shows it unchanged. @param {string | undefined} field */
export function time(field = '') {
  const instant = Date.parse(`${field.replace(' ', 'T')}Z`)
  const isReal = field.length >= 19 && new Date(instant).getUTCDate() === Number(field.slice(8, 10))
  if (!isReal) throw new Error(`not a time: ${field}`)
  return instant
}
