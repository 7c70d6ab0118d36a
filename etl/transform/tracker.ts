import type { Settings } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import { type Dialect, isOneOf } from '../../warehouse/engines/dialect.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { queryParameter } from '../../warehouse/engines/url-sql.js'
import { EVENTS, namesOf } from '../../warehouse/schema/tables.js'
import { LOG_LINE_COLUMNS } from '../parse/log-lines.js'

const PAGE_VIEWS = ['page', 'navigate']
const EVENT_NAMES = ['search', 'category', 'product', 'order', 'pay', 'user']

/** The query parameter of a hit that holds each field. */
const PARAMETERS = {
  event: 'e',
  page: 'u',
  host: 'h',
  http_referer: 'r',
  screen: 's',
  language: 'l',
  keyword: 'k',
  category_ids: 'c',
  product_ids: 'p',
  user_id: 'i',
}

/** A request that the endpoint did not accept, such as one that another server answered with 404, is not a hit. */
const IS_HIT = `request LIKE '/log.gif?%' AND method IN ('GET', 'POST') AND (status LIKE '2__' OR status = '304')`

/** Whether `unwrapTrackerHits` has anything to do. Without it, `screen` and `language` are `-` and there are no events. */
export async function hasTrackerHits(engine: Engine, from: string): Promise<boolean> {
  return (await engine.rows(`SELECT 1 AS found FROM ${from} WHERE ${IS_HIT} LIMIT 1`)).length > 0
}

/**
 * Reads the tracker's hits among the log lines in `from`, and names two views. `lines` has every line, with `screen` and
 * `language`: a tracked page view has become a request for its page, and any other event a bare `/log.gif`. `events` has
 * the rows of `click_events`, with `dt` and `file_no`.
 */
export async function unwrapTrackerHits(
  engine: Engine,
  settings: Settings,
  from: string,
): Promise<{ lines: string; events: string }> {
  await engine.view('tracker_parameters', parametersOf(engine.dialect, from))
  await engine.view('tracker_lines', linesOf(engine.dialect, settings))
  await engine.view('tracker_events', eventsOf(engine.dialect))
  return { lines: 'tracker_lines', events: 'tracker_events' }
}

/** Adds each parameter as a column such as `_hit_event`, NULL where absent. No kept column starts with `_`. */
function parametersOf(dialect: Dialect, from: string): string {
  const parameters = Object.entries(PARAMETERS).map(
    ([name, key]) =>
      `CASE WHEN _is_hit THEN nullif(${queryParameter(dialect, 'request', key)}, '') END AS _hit_${name}`,
  )
  return `SELECT *, ${parameters.join(', ')} FROM (SELECT *, ${IS_HIT} AS _is_hit FROM ${from}) AS marked`
}

function linesOf(dialect: Dialect, settings: Settings): string {
  const counted = settings.tracker.countPageLoads ? PAGE_VIEWS : ['navigate']
  const isPageView = `${isOneOf(dialect, '_hit_event', counted)} AND _hit_page LIKE '/%'`
  const unwrapped: Record<string, string> = {
    // Drop the hit's query, whose percent-encoded values the privacy settings would miss.
    request: `CASE WHEN ${isPageView} THEN _hit_page
      WHEN ${isOneOf(dialect, '_hit_event', [...PAGE_VIEWS, ...EVENT_NAMES])} THEN '/log.gif' ELSE request END`,
    http_referer: `CASE WHEN ${isPageView} THEN coalesce(_hit_http_referer, '-') ELSE http_referer END`,
    host: `CASE WHEN ${isPageView} THEN coalesce(_hit_host, host) ELSE host END`,
  }
  const standard = namesOf(LOG_LINE_COLUMNS).map((name) => `${unwrapped[name] ?? name} AS ${name}`)
  const extra = namesOf(keptColumns(settings)).map(dialect.name)
  return `SELECT ${[...standard, ...extra].join(', ')},
      coalesce(_hit_screen, '-') AS screen, coalesce(_hit_language, '-') AS language
    FROM tracker_parameters`
}

function eventsOf(dialect: Dialect): string {
  const columns = namesOf(EVENTS.columns).map((name) =>
    name in PARAMETERS ? `coalesce(_hit_${name}, ${name === 'host' ? 'host' : "'-'"}) AS ${name}` : name,
  )
  return `SELECT ${columns.join(', ')}, dt, file_no
    FROM tracker_parameters WHERE ${isOneOf(dialect, '_hit_event', EVENT_NAMES)}`
}
