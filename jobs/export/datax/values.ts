import escapeRegExp from 'escape-string-regexp'
import { UsageError } from '../../../common/errors.js'
import type { TupleFormat } from '../row-source.js'
import type { DataxColumn, DataxReader } from './schema.js'

/** Converts a field to a MySQL literal. Returns `undefined` if the field is not of the column's type. */
type FieldConverter = (field: string) => string | undefined

/** The reader's columns, with `["*"]` expanded. Each has a converter, and a constant one has its literal. */
export function resolveColumns({ column, nullFormat }: DataxReader, { columns, escapesBackslash }: TupleFormat) {
  const declared = column ?? columns.map((_, index): DataxColumn => ({ type: 'string', index }))
  return declared.map((each, at) => {
    const { type, index, value = '' } = each
    const isText = columns[at]?.isText ?? true
    const typed = createConverter(each, isText, escapesBackslash)
    // As in DataX, an empty field is NULL unless it is a string for a text column.
    const keepsEmpty = type === 'string' && isText
    const convert: FieldConverter = (field) =>
      field === nullFormat || (field === '' && !keepsEmpty) ? 'NULL' : typed(field)
    const constant = index === undefined ? convert(value) : undefined
    if (index === undefined && constant === undefined)
      throw new UsageError(`the constant "${value}" is not a ${type}; change its value or its type`)
    return { type, index: index ?? 0, isText, convert, constant }
  })
}

function createConverter({ type, format }: DataxColumn, isText: boolean, escapesBackslash: boolean): FieldConverter {
  const quoted = (field: string) => `'${escapeText(field, escapesBackslash)}'`
  const booleanDigit = (field: string) => (/^true$/i.test(field) ? '1' : /^false$/i.test(field) ? '0' : undefined)
  switch (type) {
    case 'string':
      return isText ? quoted : (field) => booleanDigit(field) ?? quoted(field)
    case 'long':
      return (field) => (/^(?:0|-?[1-9]\d*)$/.test(field) ? field : normalizeInteger(field))
    case 'double':
      // Quoted, so that a DECIMAL column receives every digit.
      return (field) => (/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(field) ? `'${field}'` : undefined)
    case 'boolean':
      return (field) => {
        const digit = field === '1' || field === '0' ? field : booleanDigit(field)
        return digit && isText ? `'${digit === '1'}'` : digit
      }
    case 'date':
      return format ? dateConverter(format) : (field) => (PLAIN_TIME.test(field) ? `'${field}'` : undefined)
  }
}

/** Quotes are doubled, which works in every SQL mode. */
function escapeText(text: string, escapesBackslash: boolean): string {
  if (!/['\\]/.test(text)) return text
  return (escapesBackslash ? text.replaceAll('\\', '\\\\') : text).replaceAll("'", "''")
}

/** Turns `+007.0` into `7`, which matters for a text column. */
function normalizeInteger(field: string): string | undefined {
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(field)?.[1]
  return digits && String(BigInt(digits))
}

const PLAIN_TIME = /^(?:\d{4}-\d\d?-\d\d?(?:[ T]\d\d?:\d\d:\d\d(?:\.\d+)?)?|\d\d?:\d\d:\d\d|\d{8})$/

/** Parses dates by a Java SimpleDateFormat pattern. MySQL checks that the date exists. */
function dateConverter(format: string): FieldConverter {
  const letters: string[] = []
  const source = format.replace(/'([^']*)'|([a-z])\2*|[^a-z']/gi, (token, quoted?: string, letter?: string) => {
    if (!letter) return escapeRegExp(quoted ?? token)
    if (!/^(?:yyyy|MM?|dd?|HH?|mm?|ss?|SSS)$/.test(token) || letters.includes(letter)) {
      throw new UsageError(
        `${token} in the date format ${format} is not supported; use yyyy, MM, dd, HH, mm, ss and SSS`,
      )
    }
    letters.push(letter)
    return `(?<${letter}>\\d{${token.length > 2 ? token.length : '1,2'}})`
  })
  const pattern = new RegExp(`^${source}$`)
  const hasTime = letters.some((letter) => 'HmsS'.includes(letter))
  return (field) => {
    const parts = pattern.exec(field)?.groups
    if (!parts) return undefined
    const two = (letter: string, absent: string) => parts[letter]?.padStart(2, '0') ?? absent
    const time = ` ${two('H', '00')}:${two('m', '00')}:${two('s', '00')}${parts.S ? `.${parts.S}` : ''}`
    return `'${parts.y ?? '1970'}-${two('M', '01')}-${two('d', '01')}${hasTime ? time : ''}'`
  }
}
