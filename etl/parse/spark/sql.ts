/** A step of a query: the columns that it adds, by name. */
export type Step = Readonly<Record<string, string>>

/** A query that adds each step's columns in turn. Spark resolves subqueries much sooner than a chain of CTEs. */
export function inSteps(source: string, steps: Readonly<Record<string, Step>>, select: string): string {
  const last = Object.entries(steps).reduce((previous, [name, step]) => {
    const columns = Object.entries(step).map(([column, value]) => `${value} AS ${column}`)
    return `(SELECT *, ${columns.join(',\n')} FROM ${previous}) AS ${name}`
  }, `(${source})`)
  return `SELECT ${select} FROM ${last}`
}

/** A CASE of conditions and their results, of which there may be none. */
export const firstTrue = (cases: readonly (readonly [string, string])[], otherwise = 'NULL'): string =>
  cases.length > 0
    ? `CASE ${cases.map(([condition, result]) => `WHEN ${condition} THEN ${result}`).join(' ')} ELSE ${otherwise} END`
    : otherwise

/** Whether a column holds the place of one of the items that pass a test. */
export function isPlaceOf<Item>(column: string, items: readonly Item[], test: (item: Item) => unknown): string {
  const places = items.flatMap((item, place) => (test(item) ? [place] : []))
  return places.length > 0 ? `${column} IN (${places})` : 'false'
}
