// Times a full session analysis and the traffic figures, relative to the `etl` that built the warehouse.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { scratch } from '../../test/support/scratch.js'
import { alternate, figure, generatedLog, timedMillrace } from '../support/measure.js'

export default async function analysis({ lines, rounds }) {
  const dir = scratch()
  timedMillrace('collect', generatedLog({ lines }), '--once', '--dir', dir)
  const printed = (...args) => {
    const timing = timedMillrace(...args, '--json', '--dir', dir)
    return { ...timing, result: JSON.parse(timing.stdout) }
  }
  const raw = scratch()
  fs.cpSync(dir, raw, { recursive: true })
  timedMillrace('etl', '--dir', dir)
  const [{ visits }] = printed('sql', 'SELECT count(*) AS visits FROM click_visit_facts WHERE NOT is_robot').result
  const flow = printed('analyze', '--traffic', '--limit', '3').result.top.page.map(({ name }) => name)

  const results = await alternate(rounds, {
    etl(folder) {
      fs.cpSync(raw, folder, { recursive: true })
      return timedMillrace('etl', '--dir', folder)
    },
    analyze: () => printed('analyze'),
    funnel: () => printed('analyze', '--target-page-flow', flow.join()),
    traffic: () => printed('analyze', '--traffic'),
  })
  assert.equal(results.analyze.result.session_aggr_stat.session_count, visits)
  assert.equal(results.funnel.result.page_split_convert_rate.length, 2)
  assert.equal(results.traffic.result.totals.visits, visits)

  figure('etl', results.etl.seconds, 's')
  figure('analyze', results.analyze.seconds, 's')
  figure('analyze, peak memory', results.analyze.peakMiB, 'MiB')
  figure('analyze over etl', results.analyze.over('etl'), 'x', { atMost: 0.333 })
  figure('analyze with a funnel of the top pages, over etl', results.funnel.over('etl'), 'x', { atMost: 0.333 })
  figure('analyze --traffic over etl', results.traffic.over('etl'), 'x')
}
