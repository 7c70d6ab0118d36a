// Compiles a text format to the scanner's steps, usually one per field.
import { CUSTOM, type Field, type FieldSource, type Role, type TextFormat } from '../../../format/format.js'
import type { Fields, Parser } from '../../../format/parser.js'
import { canOverrun, fieldPattern, literal, MISPLACED_FIELD, timeIndexOf } from '../../../format/pattern.js'
import { findCookie, isMethod, MISSING, storedValue } from '../../../format/values.js'
import type { LogRowWriter } from './log-row-writer.js'
import { type TextColumn, textColumn } from './row-writer.js'

/** A cheap test that proves a plain ASCII value valid and stored unchanged, so that `decode` can be skipped. */
export type QuickCheck = 'any' | 'digits' | 'ipv4' | 'none'

/** Decodes a field's byte text to one value per column. Returns undefined if the line needs the slow path. */
type Decode = (text: string) => string[] | undefined

export interface ScanStep {
  /** The literal text after the field. */
  readonly after: string
  /** The columns to fill. The time has none; a field that is only validated has one unnamed, unwritten column. */
  readonly columns: readonly TextColumn[]
  readonly quickCheck: QuickCheck
  /** Which value to try before a hash lookup: the previous line's, or the same visitor's last one. */
  readonly predict: 'line' | 'visitor' | 'none'
  readonly decode: Decode
}

interface ColumnSource extends FieldSource {
  readonly column: TextColumn
  readonly role: Role | undefined
}

/** The start of a wrapper or a JSON line, which a preset's first field could also match. */
const WRAPPED = /^(?:[<{]|\d{4}-\d\d-\d\dT)/
const misplaced = new RegExp(MISPLACED_FIELD)

/** Returns undefined if a column depends on several fields, which only the exact parser can combine. */
export function compileSteps(format: TextFormat, parser: Parser, rows: LogRowWriter): ScanStep[] | undefined {
  const { request, method, url, query, time, ...others } = format.roles
  const requestField = request?.[0]?.field
  if (!request && (query || !method)) return undefined
  const roles = request ? others : { ...others, method, url }
  const targets: ColumnSource[] = [
    ...Object.entries(roles).flatMap(([role, sources = []]) => {
      const column = rows.column(role === 'url' ? 'request' : (role as keyof Fields))
      return sources.map((source) => ({ ...source, column, role: role as Role }))
    }),
    ...rows.kept.flatMap((column, index) =>
      (format.kept[index] ?? []).map((source) => ({ ...source, column, role: undefined })),
    ),
  ]
  const isShared = ({ field }: ColumnSource) => field === requestField || field === time?.[0]?.field
  if (targets.some(isShared)) return undefined

  return format.fields.flatMap((field, index): ScanStep | ScanStep[] => {
    const decodeText = fieldDecoder(format, index, parser)
    const isFirstOfName = format.fields.findIndex(({ name }) => name === field.name) === index
    const quickCheck = chooseQuickCheck(format, index)
    if (index === timeIndexOf(format)) return { ...field, columns: [], quickCheck, predict: 'none', decode: decodeText }
    if (isFirstOfName && field.name === requestField) return requestSteps(field, rows, quickCheck, decodeText)
    const fieldTargets = isFirstOfName ? targets.filter((target) => target.field === field.name) : []
    return fieldStep(field, fieldTargets, quickCheck, decodeText)
  })
}

/** Builds a decoder that returns `[text]` only if the exact parser would find the same field boundaries. */
function fieldDecoder(format: TextFormat, index: number, { decoder }: Parser): Decode {
  const { name, after, shape } = format.fields[index] as Field
  const pattern = new RegExp(`^(?:${fieldPattern(format, index)})${literal(after)}$`)
  return (text) => {
    const isUncertain =
      // The scanner ends a field at its first separator, but a list or a user name may continue past it.
      text === ':' ||
      (shape === 'ident' && text !== MISSING) ||
      (shape === 'user' && text.includes('"')) ||
      (index === 0 && format.name !== CUSTOM && !format.prefix && (WRAPPED.test(text) || /[\x80-\xff]/.test(text))) ||
      (name === 'http_x_forwarded_for' && misplaced.test(` "${text}"`)) ||
      ((shape === 'address' || isWord(format, index)) && text.includes(' ')) ||
      /[^ -\xff]/.test(text) ||
      decoder.line(text) !== text
    return isUncertain || !pattern.test(text + after) ? undefined : [decoder.field(text, format.escape)]
  }
}

/** Whether the field follows free text and must be one word: a space in it could belong to that text instead. */
const isWord = ({ fields }: TextFormat, index: number) =>
  fields[index]?.shape === 'text' &&
  !fields[index].after.startsWith(' ') &&
  fields.slice(0, index).some(({ shape, after }) => shape === 'phrase' && after === ' ')

function chooseQuickCheck(format: TextFormat, index: number): QuickCheck {
  const { shape } = format.fields[index] as Field
  if (shape === 'address') return 'ipv4'
  if (shape === 'size' || shape === 'number') return 'digits'
  if (shape !== 'text' && shape !== 'phrase') return 'none'
  return canOverrun(format, index) || isWord(format, index) ? 'none' : 'any'
}

function fieldStep({ name, after }: Field, targets: ColumnSource[], check: QuickCheck, decodeText: Decode): ScanStep {
  const [{ role, cookie } = { role: undefined }, second] = targets
  const isVerbatim =
    !second && !cookie && role !== 'method' && role !== 'host' && (role !== 'remote_addr' || check === 'ipv4')
  const varies =
    role === 'url' || role === 'body_bytes_sent' || role === 'http_referer' || /time|length|_id$/i.test(name)
  return {
    after,
    columns: targets.length > 0 ? targets.map(({ column }) => column) : [textColumn('')],
    quickCheck: isVerbatim ? check : 'none',
    predict: varies ? 'none' : role === 'remote_addr' || /agent|forwarded|guid|cookie/i.test(name) ? 'visitor' : 'line',
    decode(logged) {
      const [text] = decodeText(logged) ?? []
      if (text === undefined || (role === 'method' && !isMethod(text))) return undefined
      const values = targets.map((target) =>
        storedValue(target.role, target.cookie ? findCookie(text, target.cookie) : text),
      )
      return role === 'url' && values[0] === MISSING ? undefined : targets.length > 0 ? values : [text]
    },
  }
}

/** Scans the request line as three fields: method, target and protocol. */
function requestSteps({ after }: Field, rows: LogRowWriter, check: QuickCheck, decodeText: Decode): ScanStep[] {
  const exactly = (isValid: (text: string) => boolean) => (text: string) => (isValid(text) ? [text] : undefined)
  const isProtocol = (text: string) => /^HTTP\/[\d.]+$/.test(text)
  return [
    { after: ' ', columns: [rows.column('method')], quickCheck: 'none', predict: 'line', decode: exactly(isMethod) },
    {
      after: ' ',
      columns: [rows.column('request')],
      quickCheck: after.startsWith('"') ? check : 'none',
      predict: 'none',
      decode: (target) => (target ? decodeText(`GET ${target} HTTP/1`)?.map((text) => text.slice(4, -7)) : undefined),
    },
    { after, columns: [textColumn('')], quickCheck: 'none', predict: 'line', decode: exactly(isProtocol) },
  ]
}
