import { useState } from 'preact/hooks'
import type { Traffic } from '../../../analysis/traffic/result.js'
import { count, percent } from '../format.js'
import { Download } from '../parts/download.js'
import { Card, Choice } from '../parts/frame.js'
import { Headline } from './headline.js'
import { type ListRow, PANELS, type Panel } from './lists.js'
import type { View } from './view.js'

const COLLAPSED_ROWS = 8

/** The overview's figures, for the app and the report. */
export const Dashboard = ({ traffic, view }: { traffic: Traffic; view: View }) => (
  <>
    <Headline traffic={traffic} view={view} />
    <div class="pair">
      {PANELS.map((panel) => (
        <PanelCard key={panel.title} panel={panel} traffic={traffic} view={view} />
      ))}
    </div>
  </>
)

function PanelCard({ panel: { title, lists }, traffic, view }: { panel: Panel; traffic: Traffic; view: View }) {
  const [isExpanded, setExpanded] = useState(false)
  const tabKey = `${title.toLowerCase()}Tab`
  const list = lists.find(({ key }) => key === view.query[tabKey]) ?? lists[0]
  const rows = list.rows(traffic)
  const total = list.total?.(traffic)
  const tabs = lists.length > 1 && (
    <Choice
      label={title}
      options={lists.map(({ key, tab }) => [key, tab])}
      value={list.key}
      onChange={(key) => view.change({ [tabKey]: key })}
    />
  )
  return (
    <Card title={title} actions={tabs}>
      {rows.length === 0 ? (
        <p class="nothing">{list.empty}</p>
      ) : (
        <>
          <div class="ranking-head">
            <span>{list.heading}</span>
            <span>{list.unit}</span>
          </div>
          <ol class="ranking">
            {rows.slice(0, isExpanded ? undefined : COLLAPSED_ROWS).map((row) => (
              <li key={JSON.stringify(row.filter)}>
                <Rank row={row} most={rows[0]?.count ?? 1} total={total} href={view.server?.hrefWith(row.filter)} />
              </li>
            ))}
          </ol>
          <footer>
            {rows.length > COLLAPSED_ROWS && (
              <button type="button" class="quiet" aria-expanded={isExpanded} onClick={() => setExpanded(!isExpanded)}>
                {isExpanded ? 'Show fewer' : 'Show more'}
              </button>
            )}
            <span />
            <Download name={list.key} rows={async () => list.data((await view.server?.fetchAll()) ?? traffic)} />
          </footer>
        </>
      )}
    </Card>
  )
}

function Rank({ row, most, total, href }: { row: ListRow; most: number; total?: number; href?: string }) {
  const content = (
    <>
      {row.badge && <span class={`badge ${row.badge < '500' ? 'waiting' : 'failed'}`}>{row.badge}</span>}
      <span class="name" style={{ '--share': row.count / most }}>
        <bdi title={row.name}>{row.name}</bdi>
      </span>
      {total ? <span class="share">{percent(row.count / total, { padded: true })}</span> : null}
      <span class="count">{count(row.count)}</span>
    </>
  )
  return href ? <a href={href}>{content}</a> : <div>{content}</div>
}
