import { isoDay } from '../../../common/time.js'
import type { PipelineStatus } from '../../../etl/status.js'
import { useApi } from '../api.js'
import { ago, bytes, count, duration, plural } from '../format.js'
import type { Query } from '../location.js'
import { type Figure, Figures, Heading } from '../parts/frame.js'
import { Failure, Loaded } from '../parts/states.js'
import { TableCard } from '../parts/table.js'
import { Rejected } from './rejected.js'

const REFRESH_MS = 10_000

const since = (instant: string) => ago(Date.now() - Date.parse(instant))

export function PipelinePage({ query }: { query: Query }) {
  const resource = useApi<PipelineStatus>('pipeline', () => REFRESH_MS)
  return (
    <>
      <Heading title="Pipeline" detail="How far the tables are behind the logs." />
      <Loaded resource={resource}>
        {(status) => (
          <>
            <Figures figures={statusFigures(status)} />
            {status.collector.collectors.map(
              ({ name, spool }) =>
                spool?.problem && (
                  <Failure
                    key={name}
                    title={`${bytes(spool.bytes)} cannot be shipped`}
                    message={spool.problem.message}
                  />
                ),
            )}
            <Runs runs={status.runs} />
            <div class="pair">
              <Logs files={status.collector.files} />
              <Tables tables={status.tables} />
            </div>
            <Rejected reason={query.reason} />
          </>
        )}
      </Loaded>
    </>
  )
}

const statusFigures = ({ newest, timezone, collector, waitingFiles, runs: [run] }: PipelineStatus): Figure[] => [
  {
    label: 'Newest request',
    value: newest ? ago(newest.ageSeconds * 1000) : 'None',
    detail: newest ? `${newest.time} ${timezone}` : 'The tables are empty',
  },
  {
    label: 'Collector lag',
    value: bytes(collector.behind),
    detail: collector.running ? 'The collector is running' : 'No collector is running',
  },
  { label: 'Waiting for etl', value: plural(waitingFiles, 'file'), detail: 'Collected, not yet in the tables' },
  {
    label: 'Last run',
    value: run ? since(run.startedAt) : 'Never',
    detail: run
      ? run.outcome === 'failed'
        ? 'It failed'
        : `Read ${plural(run.lines ?? 0, 'line')}`
      : 'Try millrace run',
  },
]

const Runs = ({ runs }: Pick<PipelineStatus, 'runs'>) => (
  <TableCard
    title="Recent runs"
    rows={runs}
    empty="Nothing has run yet"
    columns={[
      { label: 'Started', cell: (run) => <time title={run.startedAt}>{since(run.startedAt)}</time> },
      {
        label: 'Outcome',
        kind: 'wide',
        cell: (run) => (
          <>
            <span class={`badge ${run.outcome}`}>{run.outcome}</span> <bdi>{run.error}</bdi>
          </>
        ),
      },
      { label: 'Lines', kind: 'number', cell: (run) => count(run.lines ?? 0) },
      { label: 'Pageviews', kind: 'number', cell: (run) => count(run.pageviews ?? 0) },
      { label: 'Rejected', kind: 'number', cell: (run) => count(run.rejected ?? 0) },
      {
        label: 'Took',
        kind: 'number',
        cell: ({ seconds }) => (seconds < 60 ? `${seconds.toFixed(1)}s` : duration(seconds)),
      },
    ]}
  />
)

const Logs = ({ files }: Pick<PipelineStatus['collector'], 'files'>) => (
  <TableCard
    title="Logs"
    rows={files.toSorted((a, b) => b.behind - a.behind)}
    empty="No log is being collected"
    columns={[
      { label: 'File', kind: 'wide', cell: (file) => <bdi class="id">{file.path}</bdi> },
      { label: 'Size', kind: 'number', cell: (file) => bytes(file.size) },
      { label: 'Behind', kind: 'number', cell: (file) => bytes(file.behind) },
    ]}
  />
)

const Tables = ({ tables }: Pick<PipelineStatus, 'tables'>) => (
  <TableCard
    title="Tables"
    rows={tables}
    empty="There are no tables"
    columns={[
      { label: 'Table', cell: (table) => <bdi class="id">{table.name}</bdi> },
      { label: 'Last day', cell: (table) => isoDay(table.lastDay ?? '–') },
      { label: 'Rows', kind: 'number', cell: (table) => count(table.rows) },
      { label: 'Size', kind: 'number', cell: (table) => bytes(table.bytes) },
    ]}
  />
)
