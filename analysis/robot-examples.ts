import { groupBy } from '../common/collections.js'
import { addDays } from '../common/time.js'
import { daysAround } from '../model/facts/days.js'
import { isOneOf } from '../warehouse/engines/dialect.js'
import { ORIGIN, VISIT_FACTS, VISITS } from '../warehouse/schema/tables.js'
import type { DayRange } from '../warehouse/storage/snapshot.js'
import type { QueryContext } from './query-context.js'

interface ExampleRequest {
  readonly time: string
  readonly method: string
  readonly url: string
  readonly status: string
  readonly referrer: string
}

/** A visit that was judged a robot's. A text is `-` where there is none. */
export interface RobotExample {
  readonly session: string
  readonly time: string
  readonly address: string
  readonly agent: string
  readonly entryPage: string
  readonly referrer: string
  readonly pageviews: number
  /** The visitor's requests that are nearest to the visit's start, in order of time. */
  readonly requests: readonly ExampleRequest[]
  /** How many requests the visitor made on the visit's day and the days next to it. */
  readonly requestCount: number
}

const SHOWN_REQUESTS = 20
const SHOWN_CHARACTERS = 1000

const clipped = (column: string) => `substr(${column}, 1, ${SHOWN_CHARACTERS})`

/** Draws visits with one `robot_reason`, each of another visitor, newest first. The same days give the same visits. */
export async function robotExamples(
  { engine, snapshot }: QueryContext,
  { reason, days, limit }: { reason: string; days: DayRange; limit: number },
): Promise<RobotExample[]> {
  const { dialect } = engine
  await snapshot.scan(engine, VISIT_FACTS.name, { days, as: 'example_facts' })
  // A session's id is a hash, so the smallest ones are a fair sample.
  const drawn = await engine.rows<{ session: string; guid: string; dt: string }>(
    `SELECT min(session) AS session, guid, min_by(dt, session) AS dt FROM example_facts
    WHERE robot_reason = ${dialect.text(reason)} GROUP BY guid ORDER BY 1 LIMIT ${limit}`,
  )
  if (drawn.length === 0) return []

  const filesOf = (table: string, dts: Iterable<string>) =>
    [...dts].flatMap((dt) => snapshot.files(table, { from: dt, to: dt }))
  const visitDays = [...new Set(drawn.map(({ dt }) => dt))]
  await engine.scan('example_visit_files', VISITS, filesOf(VISITS.name, visitDays))
  await engine.scan('example_requests', ORIGIN, filesOf(ORIGIN.name, daysAround(visitDays, { andNext: true })))
  const windows = drawn.map(({ session, dt }) => `(${[session, addDays(dt, -1), addDays(dt, 1)].map(dialect.text)})`)
  await engine.table(
    'example_visits',
    `SELECT v.*, first_dt, last_dt
    FROM example_visit_files v JOIN (VALUES ${windows}) AS w (session, first_dt, last_dt) ON w.session = v.session`,
  )
  const visits = await engine.rows<Omit<RobotExample, 'requests' | 'requestCount'>>(
    `SELECT session, inTime AS time, remote_addr AS address, ${clipped('http_user_agent')} AS agent,
      ${clipped('inPage')} AS entryPage, ${clipped('referal')} AS referrer, pageVisits AS pageviews
    FROM example_visits ORDER BY in_ms DESC, session`,
  )
  const requests = await engine.rows<ExampleRequest & { session: string; total: number }>(
    `WITH nearby AS (
      SELECT v.session, r.*, count(*) OVER (PARTITION BY v.session) AS total,
        row_number() OVER (PARTITION BY v.session ORDER BY abs(instant_ms - in_ms), log_id, log_line) AS nearness
      FROM example_requests r JOIN example_visits v ON v.guid = r.guid AND r.dt BETWEEN first_dt AND last_dt
      WHERE ${isOneOf(
        dialect,
        'r.guid',
        drawn.map(({ guid }) => guid),
      )})
    SELECT session, total, time_local AS time, method, ${clipped('request')} AS url, status, ${clipped('http_referer')} AS referrer
    FROM nearby WHERE nearness <= ${SHOWN_REQUESTS} ORDER BY instant_ms, log_id, log_line`,
  )
  const bySession = groupBy(requests, ({ session }) => session)
  return visits.map((visit) => {
    const own = bySession.get(visit.session) ?? []
    return {
      ...visit,
      requests: own.map(({ session, total, ...request }) => request),
      requestCount: own[0]?.total ?? 0,
    }
  })
}
