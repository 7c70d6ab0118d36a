import type { Traffic, TrafficTotals } from '../../../analysis/traffic/result.js'
import { DIMENSIONS } from '../../../model/traffic/dimensions.js'
import { compact, count, duration, percent, period, shortDay, weekday } from '../format.js'
import { Chart } from '../parts/chart.js'
import { Download } from '../parts/download.js'
import { Choice } from '../parts/frame.js'
import { Icon } from '../parts/icon.js'
import type { View } from './view.js'

interface Metric {
  readonly key: keyof TrafficTotals
  readonly label: string
  text(value: number): string
  axisText(value: number): string
}

const VISITORS: Metric = { key: 'visitors', label: 'Visitors', text: count, axisText: compact }
const METRICS: readonly Metric[] = [
  VISITORS,
  { key: 'visits', label: 'Visits', text: count, axisText: compact },
  { key: 'pageviews', label: 'Pageviews', text: count, axisText: compact },
  { key: 'bounceRate', label: 'Bounce rate', text: percent, axisText: percent },
  { key: 'visitSeconds', label: 'Visit length', text: duration, axisText: duration },
]

const INTERVALS = [
  ['hour', 'Hours'],
  ['day', 'Days'],
] as const

/** The totals, and a chart of the selected one over time. */
export function Headline({ traffic, view }: { traffic: Traffic; view: View }) {
  const { totals, previous, series, interval } = traffic
  const metric = METRICS.find(({ key }) => key === view.query.metric) ?? VISITORS
  const isOneDay = traffic.period?.startDate === traffic.period?.endDate
  const points = series.map((point) => {
    const hour = point.time.slice(11)
    return {
      tick: isOneDay && hour ? hour : tickLabel(point.time, series.length),
      value: point[metric.key],
      title: `${weekday(point.time)} ${hour}`.trim(),
      text: `${metric.label} ${metric.text(point[metric.key])}`,
    }
  })
  const zoom = (index: number) => {
    const day = series[index]?.time
    view.change({ startDate: day, endDate: day, interval: undefined })
  }
  return (
    <section class="card headline" aria-label="Headline figures">
      <div class="figures">
        {METRICS.map(({ key, label, text }) => (
          <button
            key={key}
            type="button"
            class="figure"
            aria-pressed={key === metric.key}
            onClick={() => view.change({ metric: key })}
          >
            <span class="label">{label}</span>
            <strong>{text(totals[key])}</strong>
            {previous && <Change metric={key} now={totals[key]} before={previous[key]} text={text} />}
          </button>
        ))}
      </div>
      <header>
        <p class="muted">
          <a href="#account">{whoIsCounted(view.query)}</a>
          {` · ${previous ? `Compared with ${period(previous)}` : 'No earlier period'}`}
        </p>
        {view.server && (
          <Choice
            label="Step"
            options={INTERVALS}
            value={interval}
            onChange={(step) => view.change({ interval: step })}
          />
        )}
        <Download name={`traffic-by-${interval}`} rows={() => series} />
      </header>
      <Chart
        type="line"
        label={`${metric.label} by ${interval}`}
        points={points}
        isShare={metric.key === 'bounceRate'}
        axisText={metric.axisText}
        onPick={view.server && interval === 'day' ? zoom : undefined}
      />
    </section>
  )
}

function whoIsCounted(query: View['query']): string {
  if (DIMENSIONS.some(({ name, level }) => level === 'robot' && query[name])) return 'Robots only'
  return query.includeBots === 'true' ? 'People and robots' : 'People only'
}

/** Labels each day. An hourly series is labelled at midnight, and also at noon if it is short. */
function tickLabel(time: string, points: number): string | undefined {
  const hour = time.slice(11)
  if (hour === '' || hour === '00:00') return shortDay(time)
  return hour === '12:00' && points <= 72 ? hour : undefined
}

function Change({ metric, now, before, text }: { metric: string; now: number; before: number; text: Metric['text'] }) {
  const change = before === 0 ? 0 : now / before - 1
  const isGood = change > 0 !== (metric === 'bounceRate')
  return (
    <span class="detail">
      {change !== 0 && (
        <span class={isGood ? 'change good' : 'change bad'}>
          <Icon name={change > 0 ? 'up' : 'down'} />
          <span class="unseen">{change > 0 ? 'up' : 'down'}</span>
          {percent(Math.abs(change))}
        </span>
      )}
      {` from ${text(before)}`}
    </span>
  )
}
