// Compiles a text format to a regular expression over byte text. Each field has only one possible end, so matching
// takes linear time and gives the same result in JavaScript and Java.
import { CUSTOM, type Field, type FieldShape, type TextFormat } from './format.js'
import { EPOCH, TIMESTAMP } from './time.js'

/** Java needs possessive quantifiers, or a long field overflows its stack. Both flavours match the same lines. */
export type Flavour = 'js' | 'java'

export const ANY = String.raw`[\s\S]`
/** The end of input. Java's `$` would also match before a final 0x85 byte. */
export const END = `(?!${ANY})`
const LINE_END = String.raw`(?:(?<![ \t])[ \t]+)?${END}`

export const STATUS = String.raw`\d{3}|0|-|`
export const SIZE = String.raw`\d{1,18}|-|`

/** A visitor id that cannot be mistaken for a host name, which other presets have in the same position. */
const ID = String.raw`[\w+/=-]{16,}|-`

const FIXED: Partial<Record<FieldShape, string>> = {
  time: TIMESTAMP,
  epoch: EPOCH,
  status: STATUS,
  size: SIZE,
  number: String.raw`\d+(?:\.\d+)?|-|`,
  numbers: String.raw`[\d./ -]{0,80}[\d-]`,
  id: ID,
  bracketed: String.raw`[^\[\]"]*`,
  scheme: '[A-Za-z-]*',
  host: String.raw`(?:\[[0-9A-Fa-f:.]+\]|[\w.*~-]+(?![\w.*~-]))`,
  // Must not match an address, or a line with an extra first field would match with its fields shifted.
  ident: String.raw`(?!-?\d+\.\d)[^ \t":,|\]]+`,
}

/** Detects a second record or a misplaced user agent among the extra fields at the end of a line. */
export const MISPLACED_FIELD = String.raw`\[\d\d/[A-Za-z]{3}/|\d\d:\d\d:\d\d "[A-Z]+ | "Mozilla/`

/** Escapes byte text for a regular expression, with `\xHH` so that both flavours accept it. */
export const literal = (text: string): string =>
  text.replace(/[^\w "=:,/]/g, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`)

const loop = (body: string, flavour: Flavour) => `(?:${body})*${flavour === 'java' ? '+' : ''}`

/** Matches the content of a double-quoted string with backslash escapes. */
export function quotedText(flavour: Flavour): string {
  const plain = `[^"\\\\]*${flavour === 'java' ? '+' : ''}`
  return `${plain}${loop(`\\\\${ANY}${plain}`, flavour)}`
}

/** Matches a whole line. Field `i` is group `i + 1`. */
export function linePattern(format: TextFormat, flavour: Flavour = 'js'): string {
  const steps = format.fields.map(
    ({ after }, index) => `(${fieldPattern(format, index, flavour)})${guardAfter(format, index)}${literal(after)}`,
  )
  return `^${literal(format.prefix)}${steps.join('')}${endingPattern(format, flavour)}`
}

const guardAfter = (format: TextFormat, index: number) =>
  index + 1 === format.extraFieldsAfter ? `(?!${ANY}*(?:${MISPLACED_FIELD}))` : ''

export const endingPattern = (format: TextFormat, flavour: Flavour = 'js'): string =>
  format.extraFieldsAfter ? `(?:[ \\t][^"]*${loop(`"${quotedText(flavour)}"[^"]*`, flavour)})?${END}` : LINE_END

/** Matches a cut-off record that reaches at least into its timestamp. */
export function cutOffPattern(format: TextFormat, flavour: Flavour = 'js'): string {
  const time = timeIndexOf(format)
  const steps = format.fields.map(({ shape, after }, index) => {
    const field = fieldPattern(format, index, flavour)
    if (index < time) return `(?:${field})${literal(after)}`
    const partOfField = shape === 'time' ? String.raw`(?:\d\d/|\d{4}[-/])[\w/:. +-]{0,30}` : String.raw`[\w.:]{1,40}`
    const partOfLiteral = [...after].map((_, length) => literal(after.slice(0, length))).join('|')
    const ended = `(?:${partOfField})${index > time ? '?' : ''}${END}`
    return `(?:(?:${field})${guardAfter(format, index)}(?:${literal(after)}|(?:\\\\|${partOfLiteral})${END})|${ended})`
  })
  return `^${literal(format.prefix)}${steps.join('')}${END}`
}

export const timeIndexOf = ({ fields, roles }: TextFormat): number =>
  fields.findIndex(({ name }) => name === roles.time?.[0]?.field)

/** Matches one field, with no capturing groups. */
export function fieldPattern(format: TextFormat, index: number, flavour: Flavour = 'js'): string {
  const { shape, after, quoted } = format.fields[index] as Field
  const next = format.fields[index + 1]
  const separator = literal(after.slice(0, 1))
  const beforeSpace = after.startsWith(' ')

  if (shape === 'host') {
    const notId = index === 0 && format.name !== CUSTOM ? `(?!(?:${ID}) )` : ''
    return `${notId}${FIXED.host}${after.startsWith(':') ? '' : String.raw`(?::\d{1,5}(?!\d))?`}`
  }
  if (shape === 'address' && !quoted && /^(?:[ \t|\]]|$)/.test(after)) {
    const notMissing = index > 0 && next?.shape === 'ident' ? String.raw`(?!-[ \d])` : ''
    const other = String.raw`[^\x00-\x20\x7f-\xff",{${separator}`
    return String.raw`\d{1,3}(?:\.\d{1,3}){2,3}|${notMissing}[\d.]*${other}\d.]${other}]*`
  }
  if (shape === 'address' && after === ':' && next?.shape === 'number')
    return String.raw`[\w.:]{1,45}(?=:\d*(?![\w.:]))`
  if (shape === 'list' && beforeSpace) {
    const item = '[^ ",]*'
    return `${item}${loop(`(?:, ?| : )${item}`, flavour)}(?! : )(?<!,)`
  }
  if (shape === 'user' && beforeSpace && !quoted && next?.shape === 'time') return userPattern(format, index, flavour)
  return FIXED[shape] ?? textPattern(format, index, flavour)
}

/** Matches a user name, which may contain spaces, but not the `ADDRESS - USER` of a second record on the same line. */
function userPattern(format: TextFormat, index: number, flavour: Flavour): string {
  const word = format.escape === 'none' ? '[^ ]*' : `[^ "]*${loop(String.raw`(?<=\\)"[^ "]*`, flavour)}`
  const space = String.raw`(?!${followingPattern(format, index)}| - - |(?<=\d) - ) `
  return `-|""|(?!- )${word}(?:${space}${word}){0,200}`
}

/** Matches the literal after a field and the single-word fields that follow, up to the first time or status. */
function followingPattern({ fields }: TextFormat, index: number): string {
  let pattern = literal((fields[index] as Field).after)
  for (const { shape, after, quoted } of fields.slice(index + 1)) {
    const isDistinctive = shape === 'time' || shape === 'status'
    const isWord = fields[index]?.after === ' ' && !['phrase', 'user', 'list'].includes(shape)
    if (!isDistinctive && !isWord) break
    const word = `[^ ${literal(after.slice(0, 1))}${quoted ? '"' : ''}]*`
    pattern += `(?:${FIXED[shape] ?? word})${literal(after) || (shape === 'host' ? '' : LINE_END)}`
    if (isDistinctive || after !== ' ') break
  }
  return pattern
}

/** Whether a field may contain its own separator, so that finding its end takes a longer lookahead. */
function mayContainSeparator(format: TextFormat, index: number): boolean {
  const { name, shape, quoted, after } = format.fields[index] as Field
  if ((quoted && format.escape === 'none') || (shape === 'phrase' && after === ' ')) return true
  // Browsers do not escape these separators in URLs. The time must come first, or a second record would go unnoticed.
  const mayBeInUrl = !quoted && /^request(?:_uri)?$/.test(name) && /^[|,;]$/.test(after)
  return mayBeInUrl && format.fields[index + 1]?.shape === 'status' && timeIndexOf(format) < index
}

/** Whether a text field could run on into a second record. Its pattern then refuses to match that record's time. */
export function canOverrun(format: TextFormat, index: number): boolean {
  const { quoted, after } = format.fields[index] as Field
  if (mayContainSeparator(format, index)) return true
  return index === format.fields.length - 1 ? !(quoted && after.startsWith('"')) : !quoted && after.length > 1
}

/** Matches any text up to the first occurrence of what follows the field. */
function textPattern(format: TextFormat, index: number, flavour: Flavour): string {
  const { shape, after, quoted } = format.fields[index] as Field
  const isLast = index === format.fields.length - 1
  const escaped = format.escape !== 'none'
  if (escaped && quoted && after.startsWith('"')) return quotedText(flavour)

  // Unless it is free text, the last field must not contain the separator, so that a line with extra fields fails.
  const separator = format.fields[index - 1]?.after ?? ''
  if (isLast && after === '' && shape !== 'phrase' && shape !== 'list' && /^[ \t|]$/.test(separator)) {
    return `[^${literal(separator)}]*`
  }

  const loose = mayContainSeparator(format, index)
  const stops = [isLast ? literal(after) + LINE_END : loose ? followingPattern(format, index) : literal(after)]
  let special = literal(after.slice(0, 1))
  if (canOverrun(format, index)) {
    const time = format.fields[timeIndexOf(format)] as Field
    stops.push((time.shape === 'epoch' ? String.raw`\d{10}\.\d{3}` : TIMESTAMP) + literal(time.after))
    special += String.raw`\d`
  }
  const plain = `[^${special}${escaped ? '"\\\\' : ''}]*`
  const backslash = escaped ? String.raw`\\["\\]|\\(?!["\\])|` : ''
  return `${plain}${loop(`(?:${backslash}(?!${stops.join('|')})[${special}])${plain}`, flavour)}`
}
