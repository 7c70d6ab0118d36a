import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import { LENGTH_BUCKETS, type PageHop, type SessionStats, STEP_BUCKETS } from '../../../analysis/sessions/result.js'
import type { SessionResult } from '../../responses.js'
import { count, duration, percent, plural, readableUrl, secondsBetween } from '../format.js'
import { Chart } from '../parts/chart.js'
import { Download } from '../parts/download.js'
import { Card } from '../parts/frame.js'
import { Empty } from '../parts/states.js'
import { TableCard } from '../parts/table.js'

interface ResultProps {
  readonly result: SessionResult
  /** Absent in the report, which has no server. */
  readonly server?: {
    sessionHref(id: string): string
    details(): Promise<readonly object[]>
  }
}

/** A session analysis, for the app and the report. */
export function Result({ result, server }: ResultProps) {
  const { session_aggr_stat: stats, session_random_extract: sample, page_split_convert_rate: hops } = result
  if (stats.session_count === 0) {
    return (
      <Empty title="No session matches">
        <p>Try more days, or fewer filters.</p>
      </Empty>
    )
  }
  const session = (id: string) => {
    const text = <bdi class="id">{id}</bdi>
    return server ? <a href={server.sessionHref(id)}>{text}</a> : text
  }
  return (
    <>
      <div class="pair">
        <Buckets title="Session length" buckets={LENGTH_BUCKETS} stats={stats} />
        <Buckets title="Steps per session" buckets={STEP_BUCKETS} stats={stats} />
      </div>
      <Categories result={result} session={session} />
      {hops.length > 0 && <Funnel hops={hops} />}
      <TableCard
        title={`Sample of ${count(sample.length)}`}
        actions={
          sample.length > 0 && (
            <>
              {server && <Download name="session_detail" label="All actions" rows={server.details} />}
              <Download name="session_random_extract" rows={() => sample} />
            </>
          )
        }
        rows={sample}
        empty="No sample was asked for"
        columns={[
          { label: 'Session', cell: (row) => session(row.session_id) },
          { label: 'Start', cell: (row) => row.start_time },
          { label: 'Length', kind: 'number', cell: (row) => duration(secondsBetween(row.start_time, row.end_time)) },
          {
            label: 'Searched for',
            kind: 'wide',
            cell: (row) => <bdi>{row.search_keywords.replaceAll(',', ', ')}</bdi>,
          },
        ]}
      />
    </>
  )
}

type BucketList = typeof LENGTH_BUCKETS | typeof STEP_BUCKETS

function Buckets({ title, buckets, stats }: { title: string; buckets: BucketList; stats: SessionStats }) {
  const rows = buckets.map(({ name, label }) => ({
    bucket: label,
    sessions: Math.round(stats[name] * stats.session_count),
    share: stats[name],
  }))
  const points = rows.map(({ bucket, sessions, share }) => ({
    tick: bucket.replace('over ', '>').replace(' min', 'm').replace(' s', 's'),
    value: share,
    title: bucket,
    text: `${percent(share)}, ${plural(sessions, 'session')}`,
  }))
  return (
    <Card title={title} actions={<Download name={title} rows={() => rows} />}>
      <Chart type="bar" label={title} points={points} isShare axisText={percent} />
    </Card>
  )
}

function Categories({ result, session }: { result: SessionResult; session(id: string): ComponentChildren }) {
  const { top10_category: categories, top10_category_session: topSessions } = result
  const [picked, pick] = useState<string>()
  const current = picked ?? categories[0]?.category_id
  return (
    <div class="pair">
      <TableCard
        title="Top categories"
        file="top10_category"
        rows={categories}
        empty="No category was clicked, ordered or paid for"
        columns={[
          {
            label: 'Category',
            kind: 'wide',
            cell: ({ category_id: id }) => (
              <button type="button" class="pick" aria-pressed={id === current} onClick={() => pick(id)}>
                <bdi>{id}</bdi>
              </button>
            ),
          },
          { label: 'Clicks', kind: 'number', cell: (row) => count(row.click_count) },
          { label: 'Orders', kind: 'number', cell: (row) => count(row.order_count) },
          { label: 'Payments', kind: 'number', cell: (row) => count(row.pay_count) },
        ]}
      />
      <TableCard
        title={current === undefined ? 'Top sessions' : `Top sessions in ${current}`}
        actions={topSessions.length > 0 && <Download name="top10_category_session" rows={() => topSessions} />}
        rows={topSessions.filter(({ category_id }) => category_id === current)}
        empty="No clicks"
        columns={[
          { label: 'Session', kind: 'wide', cell: (row) => session(row.session_id) },
          { label: 'Clicks', kind: 'number', cell: (row) => count(row.click_count) },
        ]}
      />
    </div>
  )
}

const Funnel = ({ hops }: { hops: readonly PageHop[] }) => (
  <Card title="Funnel" actions={<Download name="page_split_convert_rate" rows={() => hops} />}>
    <ol class="funnel">
      {hops.map((hop, index) => (
        <li key={index}>
          <span class="hop">
            <bdi>{readableUrl(hop.from)}</bdi> <span class="muted">→</span> <bdi>{readableUrl(hop.to)}</bdi>
          </span>
          <span class="muted">{`${count(hop.hops)} of ${plural(hop.views, 'view')}`}</span>
          <strong>{percent(hop.rate)}</strong>
          <span class="meter" style={{ '--share': hop.rate }} />
        </li>
      ))}
    </ol>
  </Card>
)
