// Times the overview's response to a new filter, relative to `etl`, and the report's share of `run`.
import { withApp } from '../support/app.js'
import { alternate, figure, generatedLog, median, timedMillrace } from '../support/measure.js'

/** Each filter is the top row of one of these lists, which is the least selective. */
const CLICKED = ['page', 'entryPage', 'referrer', 'browser', 'device', 'status']

export default async function web({ lines, rounds }) {
  const log = generatedLog({ lines })
  const overviews = []
  await alternate(rounds, {
    async overview(dir) {
      timedMillrace('collect', log, '--once', '--dir', dir)
      const { seconds } = timedMillrace('etl', '--dir', dir)
      overviews.push({ etl: seconds, ...(await withApp(dir, [], clickThrough)) })
      return { seconds }
    },
  })
  const overEtl = (key) => median(overviews.map((round) => round[key] / round.etl))
  figure('the overview, a typical new filter', median(overviews.map(({ typical }) => typical)), 's')
  figure('  over etl', overEtl('typical'), 'x', { atMost: 0.1 })
  figure('  the slowest filter, over etl', overEtl('slowest'), 'x', { atMost: 0.1 })
  figure('  the first answer after a commit, over etl', overEtl('first'), 'x')

  for (const [size, goal] of [[lines, { atMost: 1.1 }], [10_000]]) {
    const run = (dir, ...flags) => timedMillrace('run', generatedLog({ lines: size }), '--dir', dir, ...flags)
    const { full } = await alternate(rounds, { bare: (dir) => run(dir, '--no-report'), full: run })
    figure(`run over run --no-report, ${size.toLocaleString('en')} lines`, full.over('bare'), 'x', goal)
  }
}

async function clickThrough(query) {
  const { traffic, seconds: first } = await query()
  const filters = [{ includeBots: true }, ...CLICKED.map((name) => ({ [name]: traffic.top[name][0].name }))]
  const times = []
  for (const filter of filters) times.push((await query(filter)).seconds)
  return { first, typical: median(times), slowest: Math.max(...times) }
}
