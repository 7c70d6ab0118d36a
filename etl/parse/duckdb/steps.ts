// Compiles a text format to the scanner's steps, usually one per field.
import { CUSTOM, type Field, type Role, type Source, type TextFormat } from '../../../format/format.js'
import type { Fields, Parser } from '../../../format/parser.js'
import { fieldPattern, isUnfenced, literal, MISPLACED, timeIndexOf } from '../../../format/pattern.js'
import { cookieIn, isMethod, MISSING, storedValue } from '../../../format/values.js'
import type { LogRows } from './log-rows.js'
import { type TextColumn, textColumn } from './rows.js'

/** A cheap test that proves a plain ASCII value valid and stored unchanged, so that `decode` can be skipped. */
export type QuickCheck = 'any' | 'digits' | 'ipv4' | 'none'

export interface Step {
  /** The literal text after the field. */
  readonly after: string
  /** The columns to fill. The time has none; a field that is only validated has one unnamed, unwritten column. */
  readonly columns: readonly TextColumn[]
  readonly quickCheck: QuickCheck
  /** Which value to try before a hash lookup: the previous line's, or the same visitor's last one. */
  readonly guess: 'line' | 'visitor' | 'none'
  /** Decodes the field's byte text to one value per column. Returns undefined if the line needs the slow path. */
  valuesOf(text: string): string[] | undefined
}

interface Use extends Source {
  readonly column: TextColumn
  readonly role: Role | undefined
}

/** The start of a wrapper or a JSON line, which a preset's first field could also match. */
const WRAPPED = /^(?:[<{]|\d{4}-\d\d-\d\dT)/
const misplaced = new RegExp(MISPLACED)

/** Returns undefined if a column depends on several fields, which only the exact parser can combine. */
export function stepsOf(format: TextFormat, parser: Parser, rows: LogRows): Step[] | undefined {
  const { request, method, url, query, time: _, ...others } = format.roles
  const requestField = request?.[0]?.field
  if (!request && query) return undefined
  const roles = request ? others : { ...others, method, url }
  const uses: Use[] = [
    ...Object.entries(roles).flatMap(([role, sources = []]) => {
      const column = rows.column(role === 'url' ? 'request' : (role as keyof Fields))
      return sources.map((source) => ({ ...source, column, role: role as Role }))
    }),
    ...rows.kept.flatMap((column, index) =>
      (format.kept[index] ?? []).map((source) => ({ ...source, column, role: undefined })),
    ),
  ]
  if (
    (!request && !method) ||
    uses.some(({ field }) => field === requestField || field === format.roles.time?.[0]?.field)
  ) {
    return undefined
  }

  return format.fields.flatMap((field, index): Step | Step[] => {
    const textOf = decoderOf(format, index, parser)
    const isFirstOfName = format.fields.findIndex(({ name }) => name === field.name) === index
    const quickCheck = quickCheckOf(format, index)
    if (index === timeIndexOf(format)) return { ...field, columns: [], quickCheck, guess: 'none', valuesOf: textOf }
    if (isFirstOfName && field.name === requestField) return requestSteps(field, rows, quickCheck, textOf)
    return fieldStep(field, isFirstOfName ? uses.filter((use) => use.field === field.name) : [], quickCheck, textOf)
  })
}

/** Builds a decoder that returns `[text]` only if the exact parser would find the same field boundaries. */
function decoderOf(format: TextFormat, index: number, { decoder }: Parser): Step['valuesOf'] {
  const { name, after, shape } = format.fields[index] as Field
  const pattern = new RegExp(`^(?:${fieldPattern(format, index)})${literal(after)}$`)
  return (text) => {
    const isDoubtful =
      // The scanner ends a field at its first separator, but a list or a user name may continue past it.
      text === ':' ||
      (shape === 'ident' && text !== MISSING) ||
      (shape === 'user' && text.includes('"')) ||
      (index === 0 && format.name !== CUSTOM && !format.prefix && (WRAPPED.test(text) || /[\x80-\xff]/.test(text))) ||
      (name === 'http_x_forwarded_for' && misplaced.test(` "${text}"`)) ||
      ((shape === 'address' || isWord(format, index)) && text.includes(' ')) ||
      /[^ -\xff]/.test(text) ||
      decoder.line(text) !== text
    return isDoubtful || !pattern.test(text + after) ? undefined : [decoder.field(text, format.escape)]
  }
}

/** Whether the field follows free text and must be one word: a space in it could belong to that text instead. */
const isWord = ({ fields }: TextFormat, index: number) =>
  fields[index]?.shape === 'text' &&
  !fields[index].after.startsWith(' ') &&
  fields.slice(0, index).some(({ shape, after }) => shape === 'phrase' && after === ' ')

function quickCheckOf(format: TextFormat, index: number): QuickCheck {
  const { shape } = format.fields[index] as Field
  if (shape === 'address') return 'ipv4'
  if (shape === 'size' || shape === 'number') return 'digits'
  return (shape === 'text' || shape === 'phrase') && !isUnfenced(format, index) && !isWord(format, index)
    ? 'any'
    : 'none'
}

function fieldStep(
  { name, after }: Field,
  uses: readonly Use[],
  quickCheck: QuickCheck,
  textOf: Step['valuesOf'],
): Step {
  const [{ role, cookie } = { role: undefined }, second] = uses
  const isVerbatim =
    !second && !cookie && role !== 'method' && role !== 'host' && (role !== 'remote_addr' || quickCheck === 'ipv4')
  const varies =
    role === 'url' || role === 'body_bytes_sent' || role === 'http_referer' || /time|length|_id$/i.test(name)
  return {
    after,
    columns: uses.length > 0 ? uses.map(({ column }) => column) : [textColumn('')],
    quickCheck: isVerbatim ? quickCheck : 'none',
    guess: varies ? 'none' : role === 'remote_addr' || /agent|forwarded|guid|cookie/i.test(name) ? 'visitor' : 'line',
    valuesOf(logged) {
      const [text] = textOf(logged) ?? []
      if (text === undefined || (role === 'method' && !isMethod(text))) return undefined
      const values = uses.map((use) => storedValue(use.role, use.cookie ? cookieIn(text, use.cookie) : text))
      return role === 'url' && values[0] === MISSING ? undefined : uses.length > 0 ? values : [text]
    },
  }
}

/** Scans the request line as three fields: method, target and protocol. */
function requestSteps({ after }: Field, rows: LogRows, quickCheck: QuickCheck, textOf: Step['valuesOf']): Step[] {
  const exactly = (isValid: (text: string) => boolean) => (text: string) => (isValid(text) ? [text] : undefined)
  const isProtocol = (text: string) => /^HTTP\/[\d.]+$/.test(text)
  return [
    { after: ' ', columns: [rows.column('method')], quickCheck: 'none', guess: 'line', valuesOf: exactly(isMethod) },
    {
      after: ' ',
      columns: [rows.column('request')],
      quickCheck: after.startsWith('"') ? quickCheck : 'none',
      guess: 'none',
      valuesOf: (target) => (target ? textOf(`GET ${target} HTTP/1`)?.map((text) => text.slice(4, -7)) : undefined),
    },
    { after, columns: [textColumn('')], quickCheck: 'none', guess: 'line', valuesOf: exactly(isProtocol) },
  ]
}
