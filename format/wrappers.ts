import { unescapeBytes } from './escapes.js'
import { ANY, END, type Flavour, quotedText } from './pattern.js'

/** The envelope that a container runtime or syslog puts around a server's line. The line is group 1 of `pattern`. */
interface Wrapper {
  readonly name: string
  readonly pattern: string
  /** The line is a JSON string. */
  readonly escaped?: boolean
  /** The line is only the first part of a record. */
  readonly partial?: boolean
}

const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:?\d\d)`
const BSD_TIME = String.raw`[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d(?:\.\d{1,9})?`
const PRIORITY = String.raw`<\d{1,3}>`
const WORD = '[^ "]{1,255}'
const DATA_ELEMENT = String.raw`\[[^\]]*(?:(?<=\\)\][^\]]*){0,20}(?<!\\)\]`
const DOCKER_START = '(?:"(?:stream|time)": ?"[^"]*", ?){0,2}"log": ?"'
const DOCKER_REST = String.raw`(?:,[^{}]*(?:\{[^{}]*\}[^{}]*)?)?\}[ \t]*${END}`
const REST = `(${ANY}*)`

/** Only the first wrapper that matches is removed, and only once. */
export const wrapperPatterns = (flavour: Flavour): Wrapper[] => [
  {
    name: 'docker',
    pattern: String.raw`^\{(?=${DOCKER_START})(?=${ANY}*"stream": ?"std)${DOCKER_START}(${quotedText(flavour)})"${DOCKER_REST}`,
    escaped: true,
  },
  { name: 'cri', pattern: `^${ISO_TIME} std(?:out|err) F ${REST}` },
  { name: 'cri', pattern: `^${ISO_TIME} std(?:out|err) P ${REST}`, partial: true },
  { name: 'syslog', pattern: `^(?:${PRIORITY})?(?:${BSD_TIME}|${ISO_TIME}) (?:${WORD} )??${WORD}: {1,2}${REST}` },
  {
    name: 'syslog',
    pattern: String.raw`^${PRIORITY}1 (?:${WORD} ){5}(?:-|(?:${DATA_ELEMENT}){1,20}) {1,2}(?:\xef\xbb\xbf)?${REST}`,
  },
  // rsyslog's file input writes its tag without a colon.
  { name: 'syslog', pattern: `^(?:${PRIORITY})?${BSD_TIME} ${WORD} [A-Za-z][\\w./-]{0,63} ${REST}` },
]

const wrappers = wrapperPatterns('js').map((wrapper) => ({ wrapper, expression: new RegExp(wrapper.pattern) }))
const anyWrapper = new RegExp(wrappers.map(({ wrapper }) => wrapper.pattern).join('|'))

/** Extracts the server's line from a wrapped one. Both are byte text. */
export function unwrap(line: string): { wrapper: Wrapper; inner: string } | undefined {
  if (!anyWrapper.test(line)) return undefined
  for (const { wrapper, expression } of wrappers) {
    const inner = expression.exec(line)?.[1]
    if (inner === undefined) continue
    return { wrapper, inner: wrapper.escaped ? withoutLineEnd(unescapeBytes(inner, 'json')) : inner }
  }
  return undefined
}

export function withoutLineEnd(line: string): string {
  let end = line.length
  while (line[end - 1] === '\r' || line[end - 1] === '\n') end--
  return line.slice(0, end)
}
