import { compileFormats, type ParseSettings } from './compile.js'
import { fromByteText } from './escapes.js'
import { CUSTOM, type Format, type TextFormat } from './format.js'
import { parseJsonLine } from './json.js'
import { createMatcher, loggedText, missingRoles } from './matcher.js'
import { createParser } from './parser.js'
import { fieldPattern, timeIndexOf } from './pattern.js'
import type { RejectReason } from './reasons.js'
import { unwrap } from './wrappers.js'

export interface Explanation {
  /** The line without its wrapper. This is untrusted text. */
  readonly line: string
  /** The index in `line` at which parsing stopped. */
  readonly stoppedAt: number
  readonly problem: string
  readonly advice: string
}

type Diagnosis = [at: number, problem: string, advice: string]

const GIVE_FORMAT = `Give --log-format the server's format, in single quotes: the log_format that \`nginx -T\` prints, or \
Apache's LogFormat.`
const DAMAGED = 'If only a few lines are like this, they were damaged when the log was written or copied.'
const ENDS_EARLY = 'the line ends before the record does'
const ERROR_LOG = /^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d \[[a-z]+\] \d+#|^\[\w{3} \w{3} \d\d [\d:.]+ \d{4}\] \[/

/** Explains a rejected line, given as raw bytes or as its text from `weblog_rejected`. */
export function explainRejection(settings: ParseSettings, rejected: Uint8Array | string): Explanation {
  const isText = typeof rejected === 'string'
  const parser = createParser(isText ? { ...settings, parsing: { ...settings.parsing, encoding: 'utf-8' } } : settings)
  const bytes = isText ? Buffer.from(rejected) : rejected
  const parsed = parser.parse(bytes)
  const whole = parser.lineOf(bytes)
  const line = unwrap(whole)?.inner ?? whole
  // A line that parses on its own was rejected by the neighbour rule, `isCutOff`.
  const reason = parsed.kind === 'rejected' ? parsed.reason : 'cut off'
  const [at, problem, advice] = diagnose(line, reason, parser.formats, settings)
  return { line: fromByteText(line), stoppedAt: fromByteText(line.slice(0, at)).length, problem, advice }
}

function diagnose(line: string, reason: RejectReason, formats: readonly Format[], settings: ParseSettings): Diagnosis {
  if (reason === 'too long') return [line.length, 'the line is too long to be a record', DAMAGED]
  if (line.startsWith('#millrace:')) {
    return [0, 'this stands in for a line over collect.maxLineSize', "The line is in the data folder's set-aside/."]
  }
  if (ERROR_LOG.test(line)) return [0, 'this is a line of an error log', 'Name only access logs.']

  const match = createMatcher(formats)(line)
  if (match && reason === 'impossible date') {
    return [line.indexOf(loggedText(match, match.format.roles.time) ?? ''), 'there is no such date or time', DAMAGED]
  }
  if (match) return [line.length, ENDS_EARLY, DAMAGED]

  const presetFor = (name: string) =>
    createMatcher(compileFormats({ ...settings, logFormat: [name] }))(line)?.format.name
  // Skip formats that end in optional numbers: they would hide where the line diverges from a longer format.
  const candidates = formats.filter((format) => format.kind === 'json' || format.fields.at(-1)?.shape !== 'numbers')
  const [at, problem] = furthestMismatch(candidates, line)
  const preset = presetFor('auto')
  if (preset) return [at, problem, `The line is in the ${preset} format: pass --log-format ${preset}.`]
  if (reason === 'cut off') return [line.length, ENDS_EARLY, `${DAMAGED} If not: ${GIVE_FORMAT}`]
  if (reason === 'lines run together') return [at, 'another record begins in this one', DAMAGED]
  if (line.startsWith('{') && formats.some(({ kind }) => kind === 'json')) return diagnoseJson(line, formats)
  if (presetFor('escape=none combined') && !/" "[^"]*" "/.test(line)) {
    return [at, problem, "If the server writes quotes unescaped, pass --log-format 'escape=none combined'."]
  }
  return [at, problem, GIVE_FORMAT]
}

function diagnoseJson(line: string, formats: readonly Format[]): Diagnosis {
  const object = parseJsonLine(line)
  if (!object) return [line.length, 'the line is not valid JSON', GIVE_FORMAT]
  const roles = formats.findLast(({ kind }) => kind === 'json')?.roles ?? {}
  const missing: string[] = missingRoles(object, roles)
  const keys = missing.map((role) => `${role}: KEY`).join(', ')
  const advice = `Name the keys in millrace.yaml, as in parsing: { jsonKeys: { ${keys} } }, or give --log-format nginx's log_format.`
  return [line.length, `no known key holds a readable ${missing.join(', ')}`, advice]
}

/** Finds the furthest that any format matches. A preset counts only if it matches its time or the `[` before it. */
function furthestMismatch(formats: readonly Format[], line: string): [at: number, problem: string] {
  let best: [number, string] = [-1, 'no known format begins like this']
  for (const format of formats) {
    if (format.kind !== 'text') continue
    const { at, field, expected } = firstMismatch(format, line)
    const isNear =
      format.name === CUSTOM || formats.length === 1 || field >= timeIndexOf(format) + (isBracketed(format) ? 0 : 1)
    if (isNear && at > best[0]) best = [at, `expected ${expected}`]
  }
  return [Math.max(0, best[0]), best[1]]
}

const isBracketed = (format: TextFormat) => format.fields[timeIndexOf(format)]?.after.startsWith(']')

/** Finds where a line stops matching a format: the index, the field, and what was expected there. */
function firstMismatch(format: TextFormat, line: string): { at: number; field: number; expected: string } {
  let at = 0
  /** Advances past the matching part of a literal, and returns the part that is missing. */
  function consume(text: string): string {
    const start = at
    while (at - start < text.length && line[at] === text[at - start]) at++
    return fromByteText(text.slice(at - start))
  }

  const missingPrefix = consume(format.prefix)
  if (missingPrefix) return { at, field: -1, expected: `'${missingPrefix}'` }
  for (const [field, { name, after, shape }] of format.fields.entries()) {
    const start = at
    const [value] = new RegExp(`^(?:${fieldPattern(format, field)})`).exec(line.slice(at)) ?? []
    if (value === undefined) return { at, field, expected: `$${name}` }
    at += value.length
    const missing = consume(after)
    // A user name may contain spaces, so without a time after it the field would swallow the rest of the line.
    if (missing && shape === 'user' && value.includes(' ')) at = start + value.indexOf(' ')
    if (missing) return { at, field, expected: at === start ? `$${name}` : `'${missing}' after $${name}` }
  }
  return { at, field: format.fields.length, expected: 'the end of the line' }
}
