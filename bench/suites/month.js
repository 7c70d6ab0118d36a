// What a site with 30 days of history waits for, relative to one day's `run`. A day has a fifth of `--lines`.
import { execFileSync } from 'node:child_process'
import { scratch } from '../../test/support/scratch.js'
import { withApp } from '../support/app.js'
import { alternate, figure, generatedLog, median, timedMillrace } from '../support/measure.js'

const FILTERS = [
  { page: '/' },
  { entryPage: '/' },
  { referrer: 'news.example.org' },
  { system: 'Linux' },
  { status: 404 },
]
const SMALL = ['--memory', '256MB']

export default async function month({ lines, rounds }) {
  const day = Math.floor(lines / 5)
  const hour = Math.floor(day / 24)
  const whole = generatedLog({ lines: 30 * day, days: 30, format: 'combined' })
  function cut(command) {
    const file = `${scratch()}/access.log`
    execFileSync('sh', ['-c', `(${command}) <"$0" >"$1"`, whole, file])
    return file
  }
  const dir = scratch()
  let hoursLeft = rounds
  const nextHour = () => cut(`tail -n ${hoursLeft-- * hour} | head -n ${hour}`)
  timedMillrace('run', cut(`head -n ${30 * day - hoursLeft * hour}`), '--dir', dir, '--no-report')
  const firstDay = cut(`head -n ${day}`)
  const { unit, hourly } = await alternate(rounds, {
    unit: (folder) => timedMillrace('run', firstDay, '--dir', folder, '--no-report'),
    hourly: () => timedMillrace('run', nextHour(), '--dir', dir),
  })
  figure("one day's run", unit.seconds, 's')
  figure('an hour with its report, over that', hourly.over('unit'), 'x', { atMost: 0.5 })

  async function clickThrough(query) {
    const times = []
    for (const filter of [{}, ...FILTERS]) times.push((await query(filter)).seconds)
    return { first: times[0], filter: median(times.slice(1)) }
  }
  const app = await withApp(dir, [], clickThrough)
  figure('the first overview, over that', app.first / unit.seconds, 'x', { atMost: 0.3 })
  figure('a new filter, over that', app.filter / unit.seconds, 'x', { atMost: 0.2 })
  const limit = { atMost: 256 + 300 }
  figure('serve --memory 256MB, peak memory', (await withApp(dir, SMALL, clickThrough)).peakMiB, 'MiB', limit)
  figure(
    'a run of stored lines with its report, the same',
    timedMillrace('run', firstDay, '--dir', dir, ...SMALL).peakMiB,
    'MiB',
    limit,
  )

  await compareYear(Math.floor(day / 40))
}

async function compareYear(day) {
  const dir = scratch()
  timedMillrace('run', generatedLog({ lines: 365 * day, days: 365, format: 'combined' }), '--dir', dir, '--no-report')
  const firstAnswer = (startDate) => withApp(dir, [], (query) => query({ startDate }))
  const { year } = await alternate(3, { year: () => firstAnswer('2026-03-01'), month: () => firstAnswer('2027-01-30') })
  figure(`a year's overview, at ${day.toLocaleString('en')} lines a day`, year.seconds, 's')
  figure("  over its last 30 days'", year.over('month'), 'x')
}
