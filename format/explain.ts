import { fromByteText } from './escapes.js'
import { CUSTOM, type Format, type TextFormat } from './format.js'
import { formatsOf, type ReadSettings } from './formats.js'
import { parseJsonLine } from './json.js'
import { createMatcher, JSON_NEEDS, loggedText } from './matcher.js'
import { createParser } from './parser.js'
import { fieldPattern, timeIndexOf } from './pattern.js'
import { unwrap } from './wrappers.js'

/** Why a line was rejected, for people. */
export interface Explanation {
  /** The line, without any wrapping. It is a stranger's text. */
  readonly line: string
  /** The place in it where reading stopped. */
  readonly stoppedAt: number
  /** What was wrong there. */
  readonly problem: string
  /** What to pass or to do. */
  readonly advice: string
}

const GIVE_FORMAT = `Pass the server's format in single quotes, as in --log-format '$remote_addr - $remote_user [$time_local] "$request" …': \
nginx's log_format (\`nginx -T\` prints it) or Apache's LogFormat.`
const NOT_A_FORMAT = 'No format can mend such a line; look at what writes or copies the log.'

/** Explains a rejected line: its bytes, or its text from `weblog_rejected`. */
export function explainRejection(settings: ReadSettings, rejected: Uint8Array | string): Explanation {
  const isText = typeof rejected === 'string'
  const parser = createParser(isText ? { ...settings, parsing: { ...settings.parsing, encoding: 'utf-8' } } : settings)
  const bytes = isText ? Buffer.from(rejected) : rejected
  const parsed = parser.parse(bytes)
  const whole = parser.lineOf(bytes)
  const line = unwrap(whole)?.inner ?? whole
  const explained = (at: number, problem: string, advice: string): Explanation => {
    return { line: fromByteText(line), stoppedAt: fromByteText(line.slice(0, at)).length, problem, advice }
  }

  const reason = parsed.kind === 'rejected' ? parsed.reason : 'cut off'
  if (reason === 'too long') return explained(line.length, 'the line is too long to be a record', NOT_A_FORMAT)
  const match = createMatcher(parser.formats)(line)
  if (match && reason === 'impossible date') {
    const at = line.indexOf(loggedText(match, match.format.roles.time) ?? '')
    return explained(at, 'there is no such date or time', NOT_A_FORMAT)
  }
  if (match) return explained(line.length, 'the line ends before the record does', NOT_A_FORMAT)

  const other = createMatcher(formatsOf({ ...settings, logFormat: ['auto'] }))(line)?.format.name
  if (!other && line.startsWith('{') && parser.formats.some(({ kind }) => kind === 'json')) {
    return explained(line.length, ...jsonTrouble(line, parser.formats))
  }
  const stops = parser.formats.flatMap((format) => (format.kind === 'text' ? [stopIn(format, line)] : []))
  const { at, expected } = stops.reduce(
    (best, stop) => (stop.at > best.at ? stop : best),
    stops[0] ?? { at: 0, expected: 'JSON' },
  )
  if (other)
    return explained(at, `expected ${expected}`, `The line is in the ${other} format: pass --log-format ${other}.`)
  if (reason === 'cut off')
    return explained(line.length, 'the line ends before the record does', `If it is whole: ${GIVE_FORMAT}`)
  if (reason === 'lines run together')
    return explained(at, 'another record begins in this one', `If it is one: ${GIVE_FORMAT}`)
  const unescaped =
    createMatcher(formatsOf({ ...settings, logFormat: ['escape=none combined'] }))(line) && !/" "[^"]*" "/.test(line)
  const advice = unescaped
    ? "If the server writes quotes unescaped, pass --log-format 'escape=none combined'."
    : GIVE_FORMAT
  return explained(at, `expected ${expected}`, advice)
}

function jsonTrouble(line: string, formats: readonly Format[]): [problem: string, advice: string] {
  const object = parseJsonLine(line)
  if (!object) return ['the line is not one whole JSON object', `If the server writes it so: ${GIVE_FORMAT}`]
  const roles = formats.findLast(({ kind }) => kind === 'json')?.roles ?? {}
  const missing = Object.entries(JSON_NEEDS)
    .filter(([role, pattern]) => !new RegExp(`^(?:${pattern})$`).test(loggedText(object, roles[role as 'time']) ?? ' '))
    .map(([role]) => role)
  if ((loggedText(object, roles.request) ?? loggedText(object, roles.url)) === undefined) missing.push('url')
  if (missing.length === 0) missing.push('body_bytes_sent')
  const keys = missing.map((role) => `${role}: KEY`).join(', ')
  return [
    `no known key holds a readable ${missing.join(', ')}`,
    `Name the keys in millrace.yaml, as in parsing: { jsonKeys: { ${keys} } }, or pass nginx's log_format to --log-format.`,
  ]
}

/** How far a line agrees with a format, and what should have come there. */
function stopIn(format: TextFormat, line: string): { at: number; expected: string } {
  let at = 0
  const stop = (expected: string) => ({
    at,
    expected: format.name === CUSTOM ? expected : `${expected}, as in ${format.name}`,
  })
  const missingOf = (text: string) => {
    const agreed = [...text].findIndex((character, place) => line[at + place] !== character)
    at += agreed < 0 ? text.length : agreed
    return agreed < 0 ? undefined : `'${fromByteText(text.slice(agreed))}'`
  }

  const missingPrefix = missingOf(format.prefix)
  if (missingPrefix) return stop(missingPrefix)
  for (const [index, { name, after, shape }] of format.fields.entries()) {
    const start = at
    const [value] = new RegExp(`^(?:${fieldPattern(format, index)})`).exec(line.slice(at)) ?? []
    at += value?.length ?? 0
    const missing = value === undefined ? `$${name}` : missingOf(after)
    if (!missing) continue
    // A user name takes any words, so in a line with no time it would seem to get far.
    if (shape === 'user' && index < timeIndexOf(format)) at = start + Math.max(0, line.slice(start).indexOf(' ') + 1)
    return stop(shape === 'user' && value !== undefined ? 'a time' : at === start ? `$${name}` : missing)
  }
  return stop('the end of the line')
}
