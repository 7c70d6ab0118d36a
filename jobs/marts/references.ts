import { identifierOf, isCode, keywordOf, type SqlToken } from '../sql-tokens.js'

export interface TableReference {
  /** In lower case. */
  readonly name: string
  readonly line: number
}

/** Parser state inside one pair of brackets. */
interface BracketScope {
  isQuery: boolean
  clause: 'with' | 'from' | 'other'
  isRecursive: boolean
  expectsTable: boolean
  /** The names that WITH has defined so far. */
  readonly ctes: Set<string>
  /** The CTE whose query is being parsed. */
  pendingCte?: string
}

const words = (list: string) => new Set(list.split(' '))
const AFTER_FROM = words('WHERE GROUP HAVING WINDOW QUALIFY ORDER SORT CLUSTER DISTRIBUTE LIMIT UNION EXCEPT INTERSECT')
const NOT_TABLES = words('SELECT WITH FROM VALUES LATERAL')

const newScope = (expectsTable: boolean): BracketScope => ({
  isQuery: false,
  clause: expectsTable ? 'from' : 'other',
  isRecursive: false,
  expectsTable,
  ctes: new Set(),
})

/** Finds the tables that a query reads, excluding CTEs and the `x` of `extract(hour FROM x)`. */
export function findTableReferences(tokens: readonly SqlToken[]): TableReference[] {
  const code = tokens.filter(isCode)
  const references: TableReference[] = []
  const outer: BracketScope[] = []
  let scope = newScope(false)

  for (const [at, token] of code.entries()) {
    const [before, keyword, after] = [code[at - 1], token, code[at + 1]].map(keywordOf) as [string, string, string]
    const name = identifierOf(token)?.toLowerCase()
    const isFirst = at === 0 || before === '('
    const { expectsTable } = scope
    scope.expectsTable = false

    if (['(', '[', '{'].includes(keyword)) {
      outer.push(scope)
      scope = newScope(expectsTable)
    } else if ([')', ']', '}'].includes(keyword)) {
      scope = outer.pop() ?? scope
    } else if (before === '.') {
      // A word after a dot is a column, even if it is spelled like a keyword.
    } else if (expectsTable && name && !NOT_TABLES.has(keyword)) {
      const isCte = [...outer, scope].some(({ ctes }) => ctes.has(name))
      const qualified = after === '.' ? `${name}.${identifierOf(code[at + 2])}` : name
      if (after !== '(' && !isCte) references.push({ name: qualified, line: token.line })
    } else if (keyword === 'WITH' && isFirst) {
      scope.clause = 'with'
      scope.isRecursive = after === 'RECURSIVE'
    } else if (keyword === 'SELECT' || keyword === 'VALUES' || AFTER_FROM.has(keyword)) {
      enterClause(scope, 'other')
      scope.isQuery ||= keyword === 'SELECT'
    } else if (keyword === 'FROM') {
      const isComparison = before === 'DISTINCT'
      if (!isComparison && (scope.isQuery || isFirst || scope.clause === 'with')) enterClause(scope, 'from')
    } else if (keyword === 'VIEW' && before === 'LATERAL') {
      enterClause(scope, 'other')
    } else if (keyword === 'JOIN' || (keyword === ',' && scope.clause === 'from')) {
      enterClause(scope, 'from')
    } else if (scope.clause === 'with' && keyword !== 'RECURSIVE') {
      if (keyword === ',') enterClause(scope, 'with')
      else scope.pendingCte ??= name
      if (scope.isRecursive && scope.pendingCte) scope.ctes.add(scope.pendingCte)
    }
  }
  return references
}

/** A CTE shadows a table of the same name only after its own query has ended. */
function enterClause(scope: BracketScope, clause: BracketScope['clause']): void {
  if (scope.pendingCte) scope.ctes.add(scope.pendingCte)
  scope.pendingCte = undefined
  scope.clause = clause
  scope.expectsTable = clause === 'from'
}
