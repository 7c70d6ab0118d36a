import { UsageError } from '../common/errors.js'
import { toByteText } from './escapes.js'
import { type EscapeMode, type Field, type FieldShape, type Template, VARIABLES } from './format.js'

const SHAPES: readonly (readonly [RegExp, FieldShape])[] = [
  [/^time_(?:local|iso8601)$/, 'time'],
  [/^msec$/, 'epoch'],
  [/^status$/, 'status'],
  [/^(?:body_)?bytes_sent$/, 'size'],
  [/^(?:request_(?:time|length|count|time_us|time_ms)|(?:server|remote)_port|connection(?:_requests)?|pid)$/, 'number'],
  [/^remote_addr$/, 'address'],
  [/^remote_user$/, 'user'],
  [/^remote_ident$/, 'ident'],
  [/^scheme$/, 'scheme'],
  [/^upstream_(?:addr|status|\w+_time|response_length|bytes_\w+)$|x_forwarded_for$/, 'list'],
  [/^(?:request|uri|document_uri|http_user_agent|http_cookie)$/, 'phrase'],
]

/** Shapes that need no separator after them. */
const SELF_DELIMITING: readonly FieldShape[] = ['time', 'status', 'host']
const ROLE_VARIABLES = Object.values(VARIABLES).flat()
const STRING_OR_COMMENT = /"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|#[^\n]*/gs
const STRING_ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r' }

export const formatError = (problem: string): UsageError =>
  new UsageError(`the log format ${problem}; give --log-format the format as it stands in the server's configuration`)

/** Strips the optional `log_format NAME escape=…` and the optional quotes from a format. */
export function unquoteNginx(directive: string): { text: string; escape: EscapeMode } {
  const [head = '', mode = 'default'] =
    /^\s*(?:log_format\s+\S+\s+|[\w-]+\s+(?=escape=|'[^']*\$))?(?:escape=(\S*)\s+)?/.exec(directive) ?? []
  if (mode !== 'default' && mode !== 'json' && mode !== 'none') {
    throw formatError(`has escape=${mode}, which is not default, json or none`)
  }
  const body = directive.slice(head.length).trim()
  const strings = [...body.matchAll(STRING_OR_COMMENT)].flatMap(([, double, single]) => double ?? single ?? [])
  const hasComments = head.trim() !== '' || /^'|;/.test(body)
  const between = body.replace(STRING_OR_COMMENT, (token) => (token.startsWith('#') && !hasComments ? token : ''))
  const onlyStrings = strings.length > 0 && /^\s*(?:;\s*)?$/.test(between)
  // `"$request" "$status"` on its own is a format with quotes in it, not two strings.
  const isQuoted = onlyStrings && (head.trim() !== '' || /^'|;$|\\"/.test(body) || strings.length === 1)
  if (!isQuoted && head.includes('log_format') && /^['"]/.test(body))
    throw formatError('has a quote that is not closed')
  const text = isQuoted ? strings.join('') : head.includes('log_format') ? body.replace(/;$/, '') : body
  return { text: text.replace(/\\([tnr"'\\])/g, (_, letter) => STRING_ESCAPES[letter] ?? letter), escape: mode }
}

export function parseTemplate(text: string, escapeMode: EscapeMode): Template {
  const bytes = toByteText(text.trimEnd())
  if (/[\r\n]/.test(bytes)) throw formatError('spans several lines, and a record must be one')
  const [prefix = '', ...tokens] = bytes
    // A format has no newlines, so they can delimit the variable names.
    .replace(/\$\{(\w+)\}|\$(\w+)/g, (_, braced, bare) => `\n${(braced ?? bare).toLowerCase()}\n`)
    .replace(/\n(?:document_)?uri\n\nis_args\n\n(?:args|query_string)\n/g, '\nrequest_uri\n')
    .split('\n')

  const fields: Field[] = []
  let quoted = hasOddQuotes(prefix)
  for (let index = 0; index < tokens.length; index += 2) {
    const [name = '', after = '', next] = tokens.slice(index, index + 3)
    const touchesNext = after === '' && next !== undefined
    const shape = touchesNext && /host$|^server_name$/.test(name) ? 'host' : defaultShape(name)
    if (touchesNext && !ROLE_VARIABLES.includes(name) && !ROLE_VARIABLES.includes(next)) {
      tokens[index + 2] = `${name}_${next}`
      continue
    }
    if (touchesNext && !SELF_DELIMITING.includes(shape)) {
      throw formatError(`has nothing between $${name} and $${next}, so they cannot be told apart`)
    }
    fields.push({ name, shape, quoted, after })
    if (hasOddQuotes(after)) quoted = !quoted
  }
  return { escape: escapeMode, prefix, fields }
}

const defaultShape = (name: string): FieldShape => SHAPES.find(([names]) => names.test(name))?.[1] ?? 'text'

const hasOddQuotes = (literal: string) => literal.split('"').length % 2 === 0
