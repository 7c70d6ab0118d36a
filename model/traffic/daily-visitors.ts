// Distinct visitors do not add up over days. But a visitor has exactly one first day in a period: the day on which their
// previous visit, if any, was before the period. Those do add up.
import { VISIT_FACTS } from '../../warehouse/schema/tables.js'
import type { StoredTables } from '../stored-tables.js'

/** Days are compared as numbers, which is faster. */
const dayText = (day: string) => `lpad(CAST(${day} AS STRING), 8, '0')`

/** Returns the query for the rows of `click_daily_visitors` from a day on. */
export async function dailyVisitorsQuery(tables: StoredTables, from: string): Promise<string> {
  await tables.scan('visitor_facts', VISIT_FACTS, (day) => day >= from)
  await tables.scan('earlier_facts', VISIT_FACTS, (day) => day < from)
  const personDay = 'CASE WHEN NOT is_robot THEN day END'
  const lastBefore = (day: string) =>
    tables.days(VISIT_FACTS).some((each) => each > from)
      ? `max(${day}) OVER (PARTITION BY v.guid ORDER BY day ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`
      : 'CAST(NULL AS INT)'
  const text = (day: string) => `coalesce(${dayText(day)}, '-') AS ${day}`
  return `
    WITH visitors AS (
      SELECT guid, CAST(dt AS INT) AS day, bool_and(is_robot) AS is_robot FROM visitor_facts GROUP BY 1, 2),
    earlier AS (
      SELECT guid, max(day) AS last_day, max(${personDay}) AS last_day_as_person
      FROM (SELECT guid, CAST(dt AS INT) AS day, is_robot FROM earlier_facts SEMI JOIN visitors USING (guid)) known GROUP BY guid),
    linked AS (
      SELECT day, is_robot, coalesce(${lastBefore('day')}, last_day) AS last_day,
        coalesce(${lastBefore(personDay)}, last_day_as_person) AS last_day_as_person
      FROM visitors v LEFT JOIN earlier e ON e.guid = v.guid),
    counted AS (
      SELECT day, is_robot, last_day, last_day_as_person, count(*) AS visitors FROM linked GROUP BY 1, 2, 3, 4)
    SELECT ${dayText('day')} AS dt, is_robot, ${['last_day', 'last_day_as_person'].map(text)}, visitors FROM counted`
}
