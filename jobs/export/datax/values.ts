import escapeRegExp from 'escape-string-regexp'
import { UsageError } from '../../../common/errors.js'
import { escapeText } from '../feed.js'
import type { ReaderColumn } from './schema.js'

/** Turns a field into a MySQL literal, or into `undefined` if it is not of its column's type. */
type Converter = (field: string) => string | undefined

interface ConverterOptions {
  readonly holdsText: boolean
  readonly escapesBackslash: boolean
  readonly nullFormat: string | undefined
}

/** As in DataX, an empty field is NULL unless it is a string on its way to a text column. */
export function converterOf(column: Pick<ReaderColumn, 'type' | 'format'>, options: ConverterOptions): Converter {
  const convert = typed(column, options)
  const keepsEmpty = column.type === 'string' && options.holdsText
  return (field) => (field === options.nullFormat || (field === '' && !keepsEmpty) ? 'NULL' : convert(field))
}

function typed(
  { type, format }: Pick<ReaderColumn, 'type' | 'format'>,
  { holdsText, escapesBackslash }: ConverterOptions,
): Converter {
  const quoted = (field: string) => `'${escapeText(field, escapesBackslash)}'`
  const truth = (field: string) => (/^true$/i.test(field) ? '1' : /^false$/i.test(field) ? '0' : undefined)
  switch (type) {
    case 'string':
      return holdsText ? quoted : (field) => truth(field) ?? quoted(field)
    case 'long':
      return (field) => (/^(?:0|-?[1-9]\d*)$/.test(field) ? field : wholeNumberOf(field))
    case 'double':
      // In quotes it reaches a DECIMAL column with all of its digits.
      return (field) => (/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(field) ? `'${field}'` : undefined)
    case 'boolean':
      return (field) => {
        const digit = field === '1' || field === '0' ? field : truth(field)
        return digit && holdsText ? `'${digit === '1'}'` : digit
      }
    case 'date':
      return format ? formattedDate(format) : (field) => (PLAIN_TIME.test(field) ? `'${field}'` : undefined)
  }
}

/** `+007.0` is 7, in a text column too. */
function wholeNumberOf(field: string): string | undefined {
  const digits = /^([+-]?\d+)(?:\.0*)?$/.exec(field)?.[1]
  return digits && String(BigInt(digits))
}

const PLAIN_TIME = /^(?:\d{4}-\d\d?-\d\d?(?:[ T]\d\d?:\d\d:\d\d(?:\.\d+)?)?|\d\d?:\d\d:\d\d|\d{8})$/

/** Reads times by one of Java's SimpleDateFormat patterns. MySQL then checks that the day exists. */
function formattedDate(format: string): Converter {
  const letters: string[] = []
  const source = format.replace(/'([^']*)'|([a-z])\2*|[^a-z']/gi, (piece, quoted?: string, letter?: string) => {
    if (!letter) return escapeRegExp(quoted ?? piece)
    if (!/^(?:yyyy|MM?|dd?|HH?|mm?|ss?|SSS)$/.test(piece) || letters.includes(letter)) {
      throw new UsageError(
        `${piece} in the date format ${format} is not supported; use yyyy, MM, dd, HH, mm, ss and SSS`,
      )
    }
    letters.push(letter)
    return `(?<${letter}>\\d{${piece.length > 2 ? piece.length : '1,2'}})`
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

/** The literal of a column that has a `value`. */
export function constantOf({ value = '', type }: ReaderColumn, convert: Converter): string {
  const literal = convert(value)
  if (literal === undefined)
    throw new UsageError(`the constant "${value}" is not a ${type}; change its value or its type`)
  return literal
}
