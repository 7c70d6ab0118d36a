import type { RobotExample } from '../../../analysis/robot-examples.js'
import type { Period } from '../../../analysis/traffic/result.js'
import type { RobotExamples } from '../../responses.js'
import { useApi } from '../api.js'
import { count, plural, readableUrl } from '../format.js'
import { withQuery } from '../location.js'
import { Loaded } from '../parts/states.js'
import { Table } from '../parts/table.js'

interface ExamplesProps {
  readonly reason: string
  readonly period: Period
  /** How many visits have this reason, and the overview of them. */
  readonly visits: number
  readonly href: string
  /** Whether the other requests were not stored. */
  readonly hasOnlyPageviews: boolean
}

/** Example visits of one robot reason, each with its visitor's requests. */
export function Examples({ reason, period, visits, href, hasOnlyPageviews }: ExamplesProps) {
  const resource = useApi<RobotExamples>(withQuery('robots', { reason, ...period }))
  return (
    <div class="examples">
      <Loaded resource={resource}>
        {(data) => (
          <>
            <p class="muted">
              {data.visits.length > 0
                ? `${plural(data.visits.length, 'example')} from ${plural(visits, 'visit')}. `
                : 'These pageviews are of visits that began before these days. '}
              {hasOnlyPageviews && 'Only pageviews are stored, so no other requests can be shown. '}
              <a href={href} onClick={() => scrollTo(0, 0)}>
                Show the figures of these robots
              </a>
            </p>
            {data.visits.map((visit) => (
              <Example key={visit.session} visit={visit} />
            ))}
          </>
        )}
      </Loaded>
    </div>
  )
}

const logged = (text: string) => (text === '-' ? <span class="muted">none</span> : <bdi>{text}</bdi>)

function Example({ visit }: { visit: RobotExample }) {
  const { time, address, agent, entryPage, referrer, requests, requestCount } = visit
  const facts = { Time: time, Address: address, Agent: agent, 'Entry page': readableUrl(entryPage), Referrer: referrer }
  const caption =
    requests.length < requestCount
      ? `The ${requests.length} nearest of this visitor's ${count(requestCount)} requests`
      : 'Every request of this visitor'
  return (
    <article class="example">
      <dl>
        {Object.entries(facts).map(([label, text]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{logged(text)}</dd>
          </div>
        ))}
      </dl>
      <p class="note">{caption}, from the day before to the day after</p>
      <Table
        rows={requests}
        empty="No request is stored"
        columns={[
          { label: 'Time', cell: (row) => (row.time.startsWith(time.slice(0, 10)) ? row.time.slice(11) : row.time) },
          { label: 'Status', cell: (row) => row.status },
          { label: 'Request', kind: 'wide', cell: (row) => <bdi class="id">{`${row.method} ${row.url}`}</bdi> },
          { label: 'Referrer', kind: 'wide', cell: (row) => logged(row.referrer) },
        ]}
      />
    </article>
  )
}
