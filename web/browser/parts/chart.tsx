import {
  BarController,
  BarElement,
  CategoryScale,
  type ChartConfiguration,
  Chart as ChartJs,
  Filler,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Tooltip,
} from 'chart.js'
import { useEffect, useRef } from 'preact/hooks'
import { useTheme } from './theme.js'

ChartJs.register(BarController, BarElement, CategoryScale, Filler, LinearScale, LineController, LineElement)
ChartJs.register(PointElement, Tooltip)

interface ChartPoint {
  /** The label on the x axis, if any. */
  readonly tick: string | undefined
  readonly value: number
  /** The tooltip's two lines, which are also given to screen readers. */
  readonly title: string
  readonly text: string
}

interface ChartProps {
  readonly type: 'line' | 'bar'
  readonly label: string
  readonly points: readonly ChartPoint[]
  /** Whether the axis may show fractions. */
  readonly isShare?: boolean
  axisText(value: number): string
  onPick?: (index: number) => void
}

export function Chart(props: ChartProps) {
  const canvas = useRef<HTMLCanvasElement>(null)
  const latest = useRef(props)
  latest.current = props
  useEffect(() => {
    if (!canvas.current) return
    const chart = new ChartJs(canvas.current, configuration(canvas.current, latest))
    return () => chart.destroy()
  }, [JSON.stringify(props.points), useTheme()])

  return (
    <div class="chart">
      <canvas ref={canvas} aria-label={props.label}>
        <ul>
          {props.points.map(({ title, text }) => (
            <li key={title}>{`${title}: ${text}`}</li>
          ))}
        </ul>
      </canvas>
    </div>
  )
}

function configuration(canvas: HTMLCanvasElement, latest: { readonly current: ChartProps }): ChartConfiguration {
  const { type, points, isShare, axisText, onPick } = latest.current
  const style = getComputedStyle(canvas)
  const colour = (name: string) => {
    canvas.style.color = `var(--${name})`
    return style.color
  }
  const accent = colour('accent')
  const ticks = { color: colour('muted'), padding: 6 }
  const isLine = type === 'line'
  ChartJs.defaults.font.family = style.fontFamily
  canvas.style.cursor = onPick ? 'pointer' : ''
  return {
    type,
    data: {
      labels: points.map(({ title }) => title),
      datasets: [
        {
          data: points.map(({ value }) => value),
          ...(isLine
            ? {
                borderColor: accent,
                borderWidth: 2,
                backgroundColor: colour('wash'),
                fill: true,
                cubicInterpolationMode: 'monotone',
                pointRadius: points.length <= 14 ? 3 : 0,
                pointHoverRadius: 4,
                pointBackgroundColor: accent,
              }
            : { backgroundColor: accent, hoverBackgroundColor: colour('link'), borderRadius: 4, maxBarThickness: 48 }),
        },
      ],
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: 'index', intersect: false },
      onClick: (_event, [element]) => element && latest.current.onPick?.(element.index),
      scales: {
        x: {
          grid: { display: false },
          border: { color: colour('line') },
          ticks: {
            ...ticks,
            callback: (index) => points[Number(index)]?.tick,
            ...(isLine ? { maxRotation: 0, maxTicksLimit: 13, autoSkipPadding: 16 } : { autoSkip: false }),
          },
        },
        y: {
          beginAtZero: true,
          grid: { color: colour('line'), drawTicks: false },
          border: { display: false },
          ticks: {
            ...ticks,
            maxTicksLimit: 6,
            precision: isShare ? 3 : 0,
            callback: (value) => axisText(Number(value)),
          },
        },
      },
      plugins: {
        tooltip: {
          displayColors: false,
          padding: 10,
          backgroundColor: colour('text'),
          titleColor: colour('card'),
          bodyColor: colour('card'),
          callbacks: {
            title: ([item]) => points[item?.dataIndex ?? 0]?.title,
            label: ({ dataIndex }) => points[dataIndex]?.text,
          },
        },
      },
    },
  }
}
