/** The columns that one step of a query adds: an expression for each name. */
export type Step = Readonly<Record<string, string>>

/** Builds a query that adds each step's columns in turn. Spark resolves nested subqueries much faster than CTEs. */
export function inSteps(source: string, steps: Readonly<Record<string, Step>>, select: string): string {
  const last = Object.entries(steps).reduce((previous, [name, step]) => {
    const columns = Object.entries(step).map(([column, value]) => `${value} AS ${column}`)
    return `(SELECT *, ${columns.join(',\n')} FROM ${previous}) AS ${name}`
  }, `(${source})`)
  return `SELECT ${select} FROM ${last}`
}

/** Builds a CASE from `[condition, result]` pairs. The list may be empty. */
export const firstTrue = (cases: readonly (readonly [string, string])[], otherwise = 'NULL'): string =>
  cases.length > 0
    ? `CASE ${cases.map(([condition, result]) => `WHEN ${condition} THEN ${result}`).join(' ')} ELSE ${otherwise} END`
    : otherwise

/** Builds a condition that `column` is the index of an item that passes `test`. */
export function isPlaceOf<Item>(column: string, items: readonly Item[], test: (item: Item) => unknown): string {
  const places = items.flatMap((item, place) => (test(item) ? [place] : []))
  return places.length > 0 ? `${column} IN (${places})` : 'false'
}
