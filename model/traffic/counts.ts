// Counts of pageviews, visits and failed requests by list. The summaries store them, and a filtered query computes them.
import { groupBy } from '../../common/collections.js'
import { countOf } from '../../warehouse/engines/dialect.js'
import { type Dimension, LISTED_DIMENSIONS, unitOf } from './dimensions.js'

interface List {
  readonly list: string
  /** SQL for a row's value, which is NULL if the row is not in the list, and for a second key. */
  readonly name: string
  readonly detail?: string
  /** Lists with few combinations are first counted together, in one hash table. */
  readonly group: string
  /** It sums visits' pageviews, instead of counting rows. */
  readonly sumsPageviews?: boolean
}

export interface CountOptions {
  /** Whether every list is counted for each day. `TIME_LISTS` always are. */
  readonly byDay: boolean
  /** Whether `TIME_LISTS` have the hour in `detail`. */
  readonly byHour: boolean
  /** The only lists to count. */
  readonly only?: readonly string[]
}

/** By `robot_reason`, in `name`. */
export const TIME_LISTS = ['pageviews', 'visits']
/** Those that filters do not apply to: requests by `reason`, and visits by what they show of the log. */
export const ACCOUNT_LISTS = ['lines', 'cdn', 'ownReferrer', 'judged', 'assetsLogged']

const listed = (wanted: Dimension['level']) => LISTED_DIMENSIONS.filter(({ level }) => level === wanted)

export const VISIT_LISTS = listed('visit').map(({ name }) => name)
/** These show robots whether or not the other figures include them. */
export const ROBOT_LISTS = [...listed('robot').map(({ name }) => name), 'bots']

const timeList = (list: string, { byHour }: CountOptions): List => ({
  list,
  name: 'robot_reason',
  ...(byHour && { detail: 'hour' }),
  group: 'time',
})

const ROWS = { amount: 'count(*)', pageviews: '0', bounces: '0', length_ms: '0' }

/** `from` is a FROM clause over `traffic_pageviews`. */
export function pageviewCounts(from: string, options: CountOptions): string {
  const lists = listed('pageview').map(({ name }) => ({ list: name, name, group: name === 'host' ? 'time' : name }))
  return countLists(from, [timeList('pageviews', options), ...lists], ROWS, options)
}

const FINDINGS = Object.entries({
  cdn: "nullif(cdn, '-')",
  ownReferrer: "nullif(own_referrer, '-')",
  judged: "CASE WHEN crawler = '-' THEN first_host END",
  assetsLogged: "CASE WHEN crawler = '-' AND assets_logged THEN first_host END",
}).map(([list, name]) => ({ list, name, group: 'findings' }))

/** Every list that `visitCounts` gives by day. */
export const LISTS_FROM_VISITS = ['visits', ...VISIT_LISTS, ...ROBOT_LISTS, ...FINDINGS.map(({ list }) => list)]

/** `from` is a FROM clause over a `visitsQuery`. The account's lists are counted only by day, for the summaries. */
export function visitCounts(from: string, options: CountOptions): string {
  const lists = [...listed('visit'), ...listed('robot')].map((dimension) => ({
    list: dimension.name,
    name: dimension.name,
    // Pages have many values.
    group: dimension.list.panel === 'Pages' ? dimension.name : dimension.list.panel,
    sumsPageviews: unitOf(dimension) === 'Pageviews',
  }))
  const bots = { list: 'bots', name: 'bot', detail: 'crawlerKind', group: 'Robots', sumsPageviews: true }
  const measures = {
    ...ROWS,
    pageviews: 'sum(pageviews)',
    bounces: countOf('pageviews = 1'),
    length_ms: 'sum(length_ms)',
  }
  const all = [timeList('visits', options), ...lists, bots, ...(options.byDay ? FINDINGS : [])]
  return countLists(from, all, measures, options)
}

/** `from` is a FROM clause over failed requests, each row with its `amount`. */
export function errorCounts(from: string, options: CountOptions): string {
  const lists = [
    ...listed('error').map(({ name }) => ({ list: name, name, group: 'errors' })),
    { list: 'errors', name: 'status', detail: 'errorPage', group: 'errors' },
  ]
  return countLists(from, lists, { ...ROWS, amount: 'sum(amount)' }, options)
}

/** A query of `dt`, `list`, `name`, `detail`, `is_robot`, `amount`, `bounces` and `length_ms`, in one pass over the rows. */
function countLists(from: string, all: readonly List[], measures: typeof ROWS, { byDay, only }: CountOptions): string {
  const lists = all.filter(({ list }) => only?.includes(list) ?? true)
  const [nameOf, detailOf] = [({ list }: List) => `${list}_name`, ({ list }: List) => `${list}_detail`]
  const withDetail = lists.filter(({ detail }) => detail)
  const keysOf = (each: List) => [
    'is_robot',
    nameOf(each),
    ...(each.detail ? [detailOf(each)] : []),
    ...(byDay || TIME_LISTS.includes(each.list) ? ['dt'] : []),
  ]
  const keys = (some: readonly List[]) => [...new Set(some.flatMap(keysOf))]
  const values = [
    ...lists.map((each) => `${each.name} AS ${nameOf(each)}`),
    ...withDetail.map((each) => `${each.detail} AS ${detailOf(each)}`),
  ]
  const groups = [...groupBy(lists, ({ group }) => group).values()]
  const sumsPageviews = lists.filter((each) => each.sumsPageviews).map((each) => `${nameOf(each)} IS NOT NULL`)

  // A grouping set leaves the other sets' columns NULL, so each row of `by_list` has at most one name.
  return `SELECT * FROM (
    WITH by_group AS (
      SELECT ${keys(lists)}, ${Object.entries(measures).map(([name, sql]) => `${sql} AS ${name}`)}
      FROM (SELECT *, ${values} FROM ${from}) named GROUP BY GROUPING SETS (${groups.map((group) => `(${keys(group)})`)})),
    by_list AS (
      SELECT ${keys(lists)}, ${Object.keys(measures).map((name) => `sum(${name}) AS ${name}`)}
      FROM by_group GROUP BY GROUPING SETS (${lists.map((each) => `(${keysOf(each)})`)}))
    SELECT ${keys(lists).includes('dt') ? 'dt' : 'CAST(NULL AS STRING) AS dt'},
      CASE ${lists.map((each) => `WHEN ${nameOf(each)} IS NOT NULL THEN '${each.list}'`).join(' ')} END AS list,
      coalesce(${lists.map(nameOf)}) AS name, coalesce(${[...withDetail.map(detailOf), "'-'"]}) AS detail, is_robot,
      CASE WHEN ${sumsPageviews.join(' OR ') || 'false'} THEN pageviews ELSE amount END AS amount, bounces, length_ms
    FROM by_list) counted WHERE name IS NOT NULL`
}
