import {
  type Alias,
  CST,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  LineCounter,
  Parser,
  parseDocument,
} from 'yaml'
import { messageOf, UsageError } from '../common/errors.js'
import { MAX_NESTING, nestingError } from '../common/nesting.js'
import { readTextFile } from './text-file.js'

/** Aliases of aliases multiply, so a few lines could expand to billions of values. */
const MAX_ALIAS_EXPANSIONS = 1000

interface YamlFile {
  readonly value: unknown
  /** `FILE:LINE` of a key, or of its nearest ancestor that is in the file. */
  placeOf(path: readonly PropertyKey[]): string
}

export async function readYamlFile(file: string): Promise<YamlFile> {
  // The parser does not take a lone CR as a line break, so a first comment would hide the whole file.
  const text = (await readTextFile(file)).replace(/\r(?!\n)/g, '\n')
  checkWrittenDepth(text, file)
  const lineCounter = new LineCounter()
  const document = parseDocument(text, { lineCounter, prettyErrors: false })
  const placeAt = (offset: number) => `${file}:${lineCounter.linePos(offset).line}`
  const [error] = document.errors
  if (error) throw new UsageError(`${placeAt(error.pos[0])}: ${error.message}`)
  checkAliases(document, placeAt)

  function placeOf(path: readonly PropertyKey[]): string {
    if (path.length === 0) return file
    const parent = document.getIn(path.slice(0, -1), true)
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
      : document.getIn(path, true)
    return isNode(node) && node.range ? placeAt(node.range[0]) : placeOf(path.slice(0, -1))
  }

  try {
    // A key with no value, as when all its children are commented out, counts as absent.
    return { value: document.toJS({ maxAliasCount: -1, reviver: (_, value) => value ?? undefined }) ?? {}, placeOf }
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}; put a value that begins with * in quotes`)
  }
}

/** Feeds the parser one token at a time, to stop before the nesting can overflow the stack. */
function checkWrittenDepth(text: string, file: string): void {
  const parser = new Parser()
  for (const token of new Lexer().lex(text)) {
    Array.from(parser.next(token))
    if (parser.stack.filter(CST.isCollection).length > MAX_NESTING) {
      throw nestingError(`${file}:${text.slice(0, parser.offset).split('\n').length}`)
    }
  }
}

/** Walks the document with its aliases expanded. An alias cycle shows up as endless nesting. */
function checkAliases(document: Document, placeAt: (offset: number) => string): void {
  let expansions = 0
  function walk(node: unknown, depth: number, outerAlias?: Alias): void {
    if (isPair(node)) for (const part of [node.key, node.value]) walk(part, depth, outerAlias)
    if (!isAlias(node) && !isCollection(node)) return
    const where = () => placeAt((outerAlias ?? node).range?.[0] ?? 0)
    if (isAlias(node)) {
      if (++expansions > MAX_ALIAS_EXPANSIONS) {
        throw new UsageError(`${where()}: aliases expand more than ${MAX_ALIAS_EXPANSIONS} times; use fewer`)
      }
      walk(node.resolve(document), depth, outerAlias ?? node)
    } else if (depth > MAX_NESTING) throw nestingError(where())
    else for (const item of node.items) walk(item, depth + 1, outerAlias)
  }
  walk(document.contents, 1)
}
