import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { describeLines } from '#dist/cli/output/etl.js'
import { guidLine } from '../../support/logs.js'
import { pipeline } from '../../support/pipeline.js'

const lines = (count, make) =>
  Array.from({ length: count }, (_, n) =>
    guidLine({ time: '2025-03-10 12:00:00', addr: `198.51.100.${n}`, ...make(n) }),
  )

test('the summary names a background rule that takes most of the pages', async () => {
  async function summaryOf(...parts) {
    const run = pipeline()
    run.land(parts.flatMap(([count, hit]) => lines(count, () => hit)))
    return describeLines(await run.etl()).join('\n')
  }
  const api = await summaryOf([30, { url: '/api/reference' }], [10, { url: '/' }])
  assert.match(api, /rule "api" took 75% .*validation: \{ background: \{ api: false \} \}/s)
  assert.not.match(await summaryOf([30, { url: '/api/reference' }], [31, { url: '/' }]), 'rule')
  assert.not.match(await summaryOf([30, { url: '/xmlrpc.php', method: 'POST' }], [10, { url: '/' }]), 'rule')
})

test("a warning comes when the site's log and the tracker both count each page", async () => {
  async function warningsOf(event, options) {
    const [run, warnings] = [pipeline(options), []]
    const onWarning = (warning) => warnings.push(warning)
    const hit = (n) => ({
      guid: `cookie-${n}`,
      time: '2025-03-10 12:00:02',
      url: `/log.gif?e=${event}&u=%2F${event}&s=800x600`,
    })
    run.land(lines(5, hit))
    await run.etl({ onWarning })
    run.land(
      lines(5, () => ({ url: '/page?a=1' })),
      { logId: 2 },
    )
    await run.etl({ onWarning })
    return warnings
  }
  const [warning, ...more] = await warningsOf('page')
  assert.match(warning, /^5 of the tracker's 5 page views .* twice.*countPageLoads: false/)
  assert.equal(
    [more, await warningsOf('navigate'), await warningsOf('page', { tracker: { countPageLoads: false } })],
    [[], [], []],
  )
})

test.run()
