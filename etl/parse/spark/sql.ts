/** The columns that one step of a query adds: an expression for each name. */
export type QueryStep = Readonly<Record<string, string>>

/** Builds a query that adds each step's columns in turn. Spark resolves nested subqueries much faster than CTEs. */
export function chainSteps(source: string, steps: Readonly<Record<string, QueryStep>>, select: string): string {
  const last = Object.entries(steps).reduce((previous, [name, step]) => {
    const columns = Object.entries(step).map(([column, value]) => `${value} AS ${column}`)
    return `(SELECT *, ${columns.join(',\n')} FROM ${previous}) AS ${name}`
  }, `(${source})`)
  return `SELECT ${select} FROM ${last}`
}

/** Builds a CASE from `[condition, result]` pairs. The list may be empty. */
export const caseWhen = (cases: readonly (readonly [string, string])[], otherwise = 'NULL'): string =>
  cases.length > 0
    ? `CASE ${cases.map(([condition, result]) => `WHEN ${condition} THEN ${result}`).join(' ')} ELSE ${otherwise} END`
    : otherwise

/** Builds a condition that `column` is the index of an item that passes `test`. */
export function isIndexOf<Item>(column: string, items: readonly Item[], test: (item: Item) => unknown): string {
  const indexes = items.flatMap((item, index) => (test(item) ? [index] : []))
  return indexes.length > 0 ? `${column} IN (${indexes})` : 'false'
}
