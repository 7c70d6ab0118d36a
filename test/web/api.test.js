import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ROBOT_REASONS } from '#dist/model/facts/reasons.js'
import { startServer } from '#dist/web/server.js'
import { eventually } from '../support/cli.js'
import { AGENT, guidLine } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { filesUnder } from '../support/scratch.js'
import { MARKUP, MIXED_LINES, PROBED, siteWarehouse } from '../support/site.js'

async function serve(site, settings) {
  const { url, close } = await startServer({
    config: await site.config({ serve: { port: 0, ...settings } }),
    warn() {},
  })
  const call = async (path, body) => {
    const init = body && { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }
    const response = await fetch(`${url}/api/${path}`, init)
    return { status: response.status, body: await response.json() }
  }
  const get = async (path) => {
    const { status, body } = await call(path)
    assert.is(status, 200, body.error)
    return body
  }
  return { call, get, close }
}

const site = await siteWarehouse()
const { call, get, close } = await serve(site)

test('traffic filters apply, and their values are not run as SQL', async () => {
  const pageviews = async (query) => (await get(`traffic?${new URLSearchParams(query)}`)).totals.pageviews
  assert.is(await pageviews({}), 10)
  assert.is(await pageviews({ includeBots: true }), 12)
  assert.is(await pageviews({ startDate: '2025-03-02', referrer: 'news.example' }), 4)
  assert.is(await pageviews({ page: `/${MARKUP}` }), 1)
  assert.is(await pageviews({ bot: '<i>ExampleBot' }), 2)
  assert.is(await pageviews({ bot: 'Unknown' }), 0)
  assert.is(await pageviews({ status: 404, errorPage: `/gone${MARKUP}` }), 3)
  assert.is(await pageviews({ errorPage: '/' }), 0)
  assert.is(await pageviews({ page: "' OR true --" }), 0)
})

test("a robot reason opens to example visits, with each visitor's requests", async () => {
  const mixed = pipeline()
  mixed.land(MIXED_LINES)
  await mixed.etl()
  const server = await serve(mixed)
  try {
    const examples = (query) => server.get(`robots?${new URLSearchParams(query)}`)
    const { explanation, visits } = await examples({ reason: PROBED, endDate: '2025-03-01' })
    const request = (time, url, status) => ({ time: `2025-03-0${time}`, method: 'GET', url, status, referrer: '-' })
    assert.is(explanation, ROBOT_REASONS[PROBED])
    assert.equal(visits, [
      {
        session: visits[0].session,
        time: '2025-03-01 23:59:00',
        address: '192.0.2.66',
        agent: AGENT,
        entryPage: '/',
        referrer: '-',
        pageviews: 2,
        requests: [
          request('1 23:59:00', '/', '200'),
          request('1 23:59:30', `/.env?${MARKUP}`, '404'),
          request('2 00:01:00', '/tea', '200'),
        ],
        requestCount: 3,
      },
    ])
    const found = async (query) => (await examples({ reason: 'declared bot', ...query })).visits.length
    assert.equal([await found({}), await found({ limit: 1 }), await found({ endDate: '2025-03-01' })], [2, 1, 0])
  } finally {
    await server.close()
  }
})

test('stated site hosts apply in the app before an etl has stored them', async () => {
  const { url, close } = await startServer({
    config: await site.config({ serve: { port: 0 }, siteHosts: ['news.example'] }),
    warn() {},
  })
  const { top, ownHosts } = await (await fetch(`${url}/api/traffic`)).json().finally(close)
  assert.equal([ownHosts, top.source[0]], [['news.example'], { name: 'Direct', count: 3 }])
})

test('a task is run, and its sessions open', async () => {
  const { status, body } = await call('tasks', { name: 'Shoes', parameters: { categoryIds: 'shoes' } })
  assert.equal([status, body.name, body.status], [201, 'Shoes', 'waiting'])
  await eventually(async () => (await get(`tasks/${body.id}`)).status === 'done', 'the task')
  const result = await get(`tasks/${body.id}/result`)
  assert.equal([result.session_aggr_stat.session_count, result.session_detail], [3, undefined])
  assert.is((await get(`tasks/${body.id}/actions`)).length, 9)

  const { actions, isComplete } = await get(`session?id=${result.session_random_extract[1].session_id}`)
  assert.equal([isComplete, ...actions.map(({ url }) => url)], [true, '/', '/shoes/red', '/shoes/blue', '/cart'])
})

test('a failed task says why, and has no result', async () => {
  const { id } = (await call('tasks', { parameters: { startAge: 18 } })).body
  const { error } = await eventually(
    () => get(`tasks/${id}`).then((task) => task.status === 'failed' && task),
    'failure',
  )
  assert.match(error, 'user_info')
  assert.is((await call(`tasks/${id}/result`)).status, 409)
})

test('an invalid request gets its status and cause', async () => {
  const cases = [
    ['traffic?startDate=soon', undefined, 400, 'startDate'],
    ['traffic?sql=SELECT+1', undefined, 400, 'unknown parameter sql'],
    ['robots', undefined, 400, 'reason is missing'],
    ['robots?reason=-', undefined, 400, 'declared bot'],
    ['traffic?page=a&page=b', undefined, 400, 'page'],
    ['session', undefined, 400, 'id is missing'],
    ['session?id=nobody', undefined, 404, 'no such session'],
    ['tasks/999', undefined, 404, 'no such task'],
    ['tasks/..%2F1', undefined, 404, 'no such task'],
    ['tasks', [], 400, 'expected object'],
    ['tasks', { startAge: 1 }, 400, 'unknown key startAge'],
    ['tasks', { parameters: { startage: 1 } }, 400, 'startAge'],
    ['tasks', { parameters: { sampleSize: 10_001 } }, 400, '10000 at most'],
    ['live', undefined, 404, 'kafka.liveTopic'],
  ]
  for (const [path, body, status, words] of cases) {
    const answer = await call(path, body)
    assert.is(answer.status, status, path)
    assert.match(answer.body.error, words)
  }
})

test('the pipeline shows its runs and what was rejected', async () => {
  const { newest, runs } = await get('pipeline')
  assert.equal([newest.time, runs[0].rejected], ['2025-03-02 13:00:10', 1])
  const { reasons, lines } = await get('rejected')
  assert.equal(reasons, [{ reason: 'unknown format', count: 1 }])
  assert.is(lines[0].line, `not a log line ${MARKUP}`)
  assert.equal((await get("rejected?reason=it's")).lines, [])
})

test('a slow query gets 504', async () => {
  const impatient = await serve(site, { queryTimeout: '1ms' })
  const { status, body } = await impatient.call('traffic').finally(impatient.close)
  assert.is(status, 504)
  assert.match(body.error, 'serve.queryTimeout')
})

test('every response during commits comes from one snapshot', async () => {
  let isCommitting = true
  const commits = (async () => {
    for (const guid of ['cy', 'di']) {
      site.land(['/a', '/b', '/c'].map((url) => guidLine({ guid, url, time: '2025-03-02 15:00:00' })))
      await site.etl()
    }
  })().finally(() => {
    isCommitting = false
  })
  await eventually(async () => {
    const { visits, pageviews } = (await get('traffic')).totals
    assert.is(pageviews, 10 + 3 * (visits - 4))
    return !isCommitting && visits === 6
  }, 'the last commit')
  await commits
  await close()
  assert.equal(filesUnder(`${site.dir}/state/work`), [])
})

test('an empty folder is served too', async () => {
  const empty = await serve(pipeline())
  assert.equal(await empty.get('site'), { timezone: 'UTC', days: null, recent: null, hasUsers: false, live: false })
  assert.is((await empty.get('traffic')).period, null)
  assert.equal([(await empty.get('pipeline')).runs, (await empty.get('rejected')).lines], [[], []])
  await empty.close()
})

test.run()
