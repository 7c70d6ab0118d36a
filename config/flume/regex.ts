import escapeRegExp from 'escape-string-regexp'

const POSIX_CLASSES: Record<string, string> = {
  Lower: 'a-z',
  Upper: 'A-Z',
  Alpha: 'a-zA-Z',
  Digit: '0-9',
  Alnum: 'a-zA-Z0-9',
  XDigit: '0-9a-fA-F',
  Punct: '!-/:-@\\[-`{-~',
  Graph: '!-~',
  Print: ' -~',
  Blank: ' \\t',
  Space: '\\s',
  ASCII: '\\x00-\\x7f',
}
const ANCHORS: Record<string, string> = { A: '^', z: '$', Z: '$' }
const TOKEN = /\\Q(.*?)(?:\\E|$)|\\p\{(\w+)\}|\\(.)|\[\^?|\]|&&/gs

/** Translates a Java regular expression to JavaScript. Throws for syntax that has no equivalent. */
export function fromJavaRegex(java: string): { source: string; flags: string } {
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(java) ?? []
  let inClass = false
  const source = java.slice(prefix.length).replace(TOKEN, (token, quoted?: string, posix?: string, letter?: string) => {
    const unsupported = () => new Error(`${token} has no like in JavaScript`)
    if (quoted !== undefined) return escapeRegExp(quoted)
    if (posix !== undefined || letter === 'h') {
      const members = Object.hasOwn(POSIX_CLASSES, posix ?? 'Blank') && POSIX_CLASSES[posix ?? 'Blank']
      if (!members) throw unsupported()
      return inClass ? members : `[${members}]`
    }
    if (letter !== undefined && /[aeGHNpPRVX]/.test(letter)) throw unsupported()
    if (letter !== undefined) return ANCHORS[letter] ?? token
    // Nested and intersected classes exist only in Java.
    if (inClass && token !== ']') throw unsupported()
    inClass = token.startsWith('[')
    return token
  })
  return { source: new RegExp(source, flags).source, flags }
}

/** Translates a replacement string for Java's `replaceAll` to JavaScript. */
export const fromJavaReplacement = (java: string): string =>
  java.replace(/\\(.)|\$\{(\w+)\}|\$0|\$(?!\d)/gs, (token, literal?: string, name?: string) => {
    if (name !== undefined) return `$<${name}>`
    return token === '$0' ? '$&' : (literal ?? '$').replace('$', '$$$$')
  })
