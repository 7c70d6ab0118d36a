import type { Rejections } from '../../../analysis/rejected.js'
import { isoDay } from '../../../common/time.js'
import { useApi } from '../api.js'
import { count } from '../format.js'
import { pageHref, withQuery } from '../location.js'
import { Download } from '../parts/download.js'
import { Card } from '../parts/frame.js'
import { Loaded } from '../parts/states.js'
import { Table } from '../parts/table.js'

/** Lists the rejected lines, optionally only those with one reason. */
export function Rejected({ reason }: { reason: string | undefined }) {
  const resource = useApi<Rejections>(withQuery('rejected', { reason }), () => 30_000)
  return (
    <Loaded resource={resource}>
      {({ reasons, lines }) => (
        <Card title="Rejected lines" actions={lines.length > 0 && <Download name="rejected" rows={() => lines} />}>
          <nav class="row reasons" aria-label="Reasons">
            {reasons.map((each) => (
              <a
                key={each.reason}
                class="chip"
                aria-current={each.reason === reason}
                href={pageHref('pipeline', each.reason === reason ? {} : { reason: each.reason })}
              >
                <bdi>{each.reason}</bdi> {count(each.count)}
              </a>
            ))}
          </nav>
          <Table
            rows={lines}
            empty={reasons.length > 0 ? 'No line has this reason' : 'No line has been rejected'}
            columns={[
              { label: 'Day', cell: (row) => isoDay(row.dt) },
              { label: 'Log', cell: (row) => <bdi>{row.source}</bdi> },
              { label: 'Reason', cell: (row) => row.reason },
              { label: 'Line', kind: 'wide', cell: (row) => <bdi class="id line">{row.line}</bdi> },
            ]}
          />
        </Card>
      )}
    </Loaded>
  )
}
