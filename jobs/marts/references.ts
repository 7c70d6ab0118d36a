import { isCode, keywordOf, nameOf, type Token } from '../sql-tokens.js'

export interface Reference {
  /** In lower case. */
  readonly name: string
  readonly line: number
}

/** What is known inside one pair of brackets. */
interface Scope {
  isQuery: boolean
  clause: 'with' | 'from' | 'other'
  isRecursive: boolean
  expectsTable: boolean
  /** The names that WITH has given, and the one whose query is being read. */
  readonly steps: Set<string>
  pendingStep?: string | undefined
}

const words = (list: string) => new Set(list.split(' '))
const AFTER_FROM = words('WHERE GROUP HAVING WINDOW QUALIFY ORDER SORT CLUSTER DISTRIBUTE LIMIT UNION EXCEPT INTERSECT')
const NOT_TABLES = words('SELECT WITH FROM VALUES LATERAL')

const newScope = (expectsTable: boolean): Scope => ({
  isQuery: false,
  clause: expectsTable ? 'from' : 'other',
  isRecursive: false,
  expectsTable,
  steps: new Set(),
})

/** The tables that a query reads. Its own named steps are not among them, nor is `x` in `extract(hour FROM x)`. */
export function referencesOf(tokens: readonly Token[]): Reference[] {
  const code = tokens.filter(isCode)
  const references: Reference[] = []
  const outer: Scope[] = []
  let scope = newScope(false)

  for (const [at, token] of code.entries()) {
    const [before, keyword, after] = [code[at - 1], token, code[at + 1]].map(keywordOf) as [string, string, string]
    const name = nameOf(token)?.toLowerCase()
    const opens = at === 0 || before === '('
    const { expectsTable } = scope
    scope.expectsTable = false

    if (['(', '[', '{'].includes(keyword)) {
      outer.push(scope)
      scope = newScope(expectsTable)
    } else if ([')', ']', '}'].includes(keyword)) {
      scope = outer.pop() ?? scope
    } else if (before === '.') {
      // A column may have a keyword's name.
    } else if (expectsTable && name && !NOT_TABLES.has(keyword)) {
      const isStep = [...outer, scope].some(({ steps }) => steps.has(name))
      const whole = after === '.' ? `${name}.${nameOf(code[at + 2])}` : name
      if (after !== '(' && !isStep) references.push({ name: whole, line: token.line })
    } else if (keyword === 'WITH' && opens) {
      scope.clause = 'with'
      scope.isRecursive = after === 'RECURSIVE'
    } else if (keyword === 'SELECT' || keyword === 'VALUES' || AFTER_FROM.has(keyword)) {
      enter(scope, 'other')
      scope.isQuery ||= keyword === 'SELECT'
    } else if (keyword === 'FROM') {
      const isComparison = before === 'DISTINCT'
      if (!isComparison && (scope.isQuery || opens || scope.clause === 'with')) enter(scope, 'from')
    } else if (keyword === 'VIEW' && before === 'LATERAL') {
      enter(scope, 'other')
    } else if (keyword === 'JOIN' || (keyword === ',' && scope.clause === 'from')) {
      enter(scope, 'from')
    } else if (scope.clause === 'with' && keyword !== 'RECURSIVE') {
      if (keyword === ',') enter(scope, 'with')
      else scope.pendingStep ??= name
      if (scope.isRecursive && scope.pendingStep) scope.steps.add(scope.pendingStep)
    }
  }
  return references
}

/** A step hides a table of its name only once its own query has ended. */
function enter(scope: Scope, clause: Scope['clause']): void {
  if (scope.pendingStep) scope.steps.add(scope.pendingStep)
  scope.pendingStep = undefined
  scope.clause = clause
  scope.expectsTable = clause === 'from'
}
