import { useState } from 'preact/hooks'
import type { Traffic } from '../../../analysis/traffic/result.js'
import { ERRORS_UNKNOWN } from '../../../analysis/traffic/wording.js'
import { count, percent } from '../format.js'
import { Download } from '../parts/download.js'
import { Card, Choice } from '../parts/frame.js'
import { AccountCard, CdnNotice } from './account.js'
import { Headline } from './headline.js'
import { type ListRow, type Panel, panelsOf } from './lists.js'
import type { View } from './view.js'

const COLLAPSED_ROWS = 8

/** The overview's figures, for the app and the report. */
export const Dashboard = ({ traffic, view }: { traffic: Traffic; view: View }) => (
  <>
    {traffic.cdn && <CdnNotice cdn={traffic.cdn} />}
    <Headline traffic={traffic} view={view} />
    <div class="pair panels">
      {panelsOf(traffic).map((panel) => (
        <PanelCard key={panel.title} panel={panel} traffic={traffic} view={view} />
      ))}
    </div>
    <AccountCard traffic={traffic} view={view} />
  </>
)

function PanelCard({ panel: { title, lists }, traffic, view }: { panel: Panel; traffic: Traffic; view: View }) {
  const [isExpanded, setExpanded] = useState(false)
  const tabKey = `${title.toLowerCase()}Tab`
  const list = lists.find(({ key }) => key === view.query[tabKey]) ?? lists[0]
  const rows = list.rows(traffic)
  const total = list.total?.(traffic)
  const unknown = title === 'Errors' && traffic.account.unstored > 0 ? ERRORS_UNKNOWN : undefined
  const note = unknown ?? list.note?.(traffic)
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
        <p class="nothing">{unknown ?? list.empty}</p>
      ) : (
        <>
          <div class="ranking-head">
            <span>{list.heading}</span>
            <span>{list.unit}</span>
          </div>
          <ol class="ranking">
            {rows.slice(0, isExpanded ? undefined : COLLAPSED_ROWS).map((row) => (
              <li key={JSON.stringify([row.filter, row.detail])}>
                <Rank row={row} most={rows[0]?.count ?? 1} total={total} href={view.server?.hrefWith(row.filter)} />
              </li>
            ))}
          </ol>
          {note && <p class="note">{note}</p>}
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
      {title === 'Places' && traffic.countryData === 'DB-IP' && (
        <p class="note credit">
          <a href="https://db-ip.com">IP Geolocation by DB-IP</a>
        </p>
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
        {row.detail && <span class="kind">{row.detail}</span>}
      </span>
      {total ? <span class="share">{percent(row.count / total, { padded: true })}</span> : null}
      <span class="count">{count(row.count)}</span>
    </>
  )
  return href ? <a href={href}>{content}</a> : <div>{content}</div>
}
