// Parsers, validators and JSON.stringify recurse, so deeply nested input would overflow the stack.
import { UsageError } from './errors.js'

/** How deep arrays and objects may nest in a user's input. */
export const MAX_NESTING = 64

const BRACKET_STRING_OR_COMMENT =
  /[[\]{}]|"[^"\\]*(?:\\.[^"\\]*)*"?|'[^'\\]*(?:\\.[^'\\]*)*'?|\/\/[^\r\n]*|\/\*.*?(?:\*\/|$)/gs

export const nestingError = (where: string): UsageError =>
  new UsageError(`${where}: values are nested more than ${MAX_NESTING} levels deep; remove the extra levels`)

/** Throws a UsageError if a value nests too deeply or contains itself. */
export function checkNesting(value: unknown, where: string): void {
  const objectsIn = (values: unknown[]) => [...new Set(values)].filter((each) => each && typeof each === 'object')
  for (let level = objectsIn([value]), depth = 1; level.length > 0; depth++) {
    if (depth > MAX_NESTING) throw nestingError(where)
    level = objectsIn(level.flatMap((each) => Object.values(each as object)))
  }
}

/** Throws a UsageError with the line number if JSON or JSON5 text nests too deeply. */
export function checkJsonNesting(text: string, file: string): void {
  let depth = 0
  for (const { 0: token, index } of text.matchAll(BRACKET_STRING_OR_COMMENT)) {
    if (token === '[' || token === '{') depth++
    else if (token === ']' || token === '}') depth--
    if (depth > MAX_NESTING) throw nestingError(`${file}:${text.slice(0, index).split('\n').length}`)
  }
}
