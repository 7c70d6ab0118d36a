// Real Chromium against `millrace serve`, the report on disk, and the nginx set-up of docs/tracker.md.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { chromium } from 'playwright-core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { eventually, millrace, start } from '../support/cli.js'
import { AGENT } from '../support/logs.js'
import { pipeline } from '../support/pipeline.js'
import { filesUnder, scratch, scratchFile, textOf } from '../support/scratch.js'
import { FORMULA, MARKUP, MIXED_LINES, PROBED, SITE_LINES } from '../support/site.js'
import { startMariaDb } from './support/mariadb.js'
import { freePort, installPackages } from './support/system.js'

installPackages('chromium', 'nginx-light')
const browser = await chromium.launch({
  executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
  args: ['--disable-gpu', '--disable-quic'],
})

async function serve(dir, { args = [], env } = {}) {
  const child = start(['serve', '--dir', dir, '--port', '0', ...args], { env: { ...process.env, ...env } })
  const [url] = await eventually(() => /http:\S+(?=\n)/.exec(child.output), 'the server')
  return { url, stop: () => child.kill() && once(child, 'exit') }
}

/** Runs `work` in a fresh profile, and fails on a script error, injected markup or a request to another host. */
async function browse(url, work, options) {
  const page = await browser.newPage({ userAgent: AGENT, locale: 'en-GB', ...options })
  const errors = []
  page.on('pageerror', (error) => errors.push(error.message))
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && errors.push(message.text()))
  page.on(
    'request',
    (request) => /^http(?!:\/\/(127.0.0.1|localhost):)/.test(request.url()) && errors.push(request.url()),
  )
  await page.goto(url)
  await work(page)
  assert.equal(
    [errors, await page.locator('img, b, i').count(), await page.evaluate('window.hacked')],
    [[], 0, undefined],
  )
  await page.close()
}

const card = (page, name) => page.getByRole('region', { name })
const shows = (scope, text) => scope.getByText(text).first().waitFor()
const pageviewsAre = (page, count) => page.locator(`.figure:has-text("Pageviews") strong:text-is("${count}")`).waitFor()

/** Waits until a chart is drawn, and returns its text for screen readers. */
async function readChart(page, label) {
  const canvas = page.locator(`canvas[aria-label="${label}"]`)
  const isDrawn = (element) =>
    element.getContext('2d').getImageData(0, 0, element.width, element.height).data.some(Boolean)
  await eventually(() => canvas.evaluate(isDrawn), `the chart ${label}`)
  return (await canvas.locator('li').allTextContents()).filter((text) => !text.includes(': 0%'))
}

async function download(page, button) {
  const [file] = await Promise.all([page.waitForEvent('download'), button.click()])
  return fs.readFileSync(await file.path(), 'utf8')
}

const dir = scratch()
millrace('run', scratchFile('access.log', textOf(SITE_LINES)), '--dir', dir)
const app = await serve(dir)

test('the overview is filtered by row, day and bots, and its URL holds all of that', () =>
  browse(app.url, async (page) => {
    await pageviewsAre(page, 10)
    await page.getByLabel('Include robots').check()
    await pageviewsAre(page, 12)
    await page.getByLabel('Period').selectOption('Latest day')
    await pageviewsAre(page, 10)
    await shows(page, /up\s*400% from 2/)

    await card(page, 'Sources').getByRole('link', { name: 'news.example' }).press('Enter')
    await pageviewsAre(page, 4)
    await page.getByRole('button', { name: 'Pageviews' }).click()
    await page.reload()
    await pageviewsAre(page, 4)
    assert.ok((await readChart(page, 'Pageviews by hour')).includes('Sun, Mar 2 10:00: Pageviews 4'))
    const csv = await download(page, card(page, 'Pages').getByRole('button', { name: 'CSV' }))
    assert.is(csv, '\ufeffname,count\n/,1\n/cart,1\n/shoes/blue,1\n/shoes/red,1\n')

    await page.getByRole('link', { name: 'Source news.example' }).click()
    await pageviewsAre(page, 10)
    await page.goBack()
    await pageviewsAre(page, 4)
  }))

test('a task is submitted, its charts are read, and a session opens', () =>
  browse(`${app.url}/sessions`, async (page) => {
    await page.getByLabel('Funnel').fill('/')
    await page.getByRole('button', { name: 'Run analysis' }).click()
    await shows(page.getByRole('alert'), 'targetPageFlow')
    await page.getByLabel('Funnel').fill('/, /shoes/red')
    await page.getByLabel('Name').fill(MARKUP)
    await page.getByLabel('Name').press('Enter')

    assert.equal(await readChart(page, 'Session length'), ['0–3 s: 25%, 1 session', '10–30 s: 75%, 3 sessions'])
    assert.equal(await readChart(page, 'Steps per session'), ['1–3: 75%, 3 sessions', '4–6: 25%, 1 session'])
    await shows(card(page, 'Funnel'), '3 of 4 views')
    await shows(card(page, 'Sample'), MARKUP)
    assert.match(await download(page, card(page, 'Sample').getByRole('button', { name: 'CSV' })), `,'${FORMULA}\n`)

    const session = card(page, 'Top sessions in shoes').getByRole('link').first()
    await session.press('Enter')
    await shows(page.getByRole('dialog'), '4 steps in 30s')
    assert.equal(await page.locator('.timeline .page').allTextContents(), ['/', '/shoes/red', '/shoes/blue', '/cart'])
    await page.keyboard.press('Escape')
    await page.waitForURL(/task=1$/)
    assert.ok(await session.evaluate((link) => link === document.activeElement))

    await card(page, 'Sample').getByRole('link').last().click()
    await shows(page.getByRole('dialog'), `Searched for ${MARKUP}`)
    await page.getByRole('button', { name: 'Close' }).click()
    await page.getByRole('link', { name: 'All tasks' }).click()
    await shows(card(page, 'Tasks').getByRole('row', { name: MARKUP }), 'done')
  }))

test('markup from a log is shown as text, and fits a phone', () =>
  browse(
    app.url,
    async (page) => {
      const fits = async () => assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'))
      await shows(card(page, 'Sources'), '<b>bold.example')
      await shows(card(page, 'Robots'), '<i>ExampleBot')
      await card(page, 'Pages').getByRole('link', { name: MARKUP }).click()
      await pageviewsAre(page, 1)
      await shows(page.getByRole('navigation', { name: 'Filters' }), MARKUP)
      await fits()
      await page.getByRole('link', { name: 'Pipeline' }).click()
      await shows(card(page, 'Rejected lines'), `not a log line ${MARKUP}`)
      await fits()
    },
    { viewport: { width: 360, height: 740 }, colorScheme: 'dark' },
  ))

test('the report opens alone, offline', () => {
  const copy = scratchFile('mailed.html', fs.readFileSync(path.join(dir, 'report.html')))
  const read = async (page) => {
    await pageviewsAre(page, 10)
    await shows(card(page, 'Pages'), MARKUP)
    await shows(card(page, 'Sample'), MARKUP)
    assert.equal(await readChart(page, 'Steps per session'), ['1–3: 75%, 3 sessions', '4–6: 25%, 1 session'])
    await card(page, 'Devices').getByRole('button', { name: 'Types' }).click()
    const csv = await download(page, card(page, 'Devices').getByRole('button', { name: 'CSV' }))
    assert.is(csv, '\ufeffname,count\nDesktop,3\nPhone,1\n')
  }
  return browse(pathToFileURL(copy).href, read, { offline: true })
})

const accountOf = (page) => card(page, 'From lines to people').locator('.entry .count').allTextContents()

test('the app and the report give one account, and in the app a reason opens to visits', async () => {
  const mixed = scratch()
  millrace('run', scratchFile('access.log', textOf(MIXED_LINES)), '--dir', mixed)
  const readAccount = async (page) => {
    await pageviewsAre(page, 5)
    assert.equal(await accountOf(page), ['21', '−1', '−6', '−4', '−1', '9', '−2', '−2', '5'])
    await shows(page, 'robots.assetsLogged')
    await shows(card(page, 'Places'), 'United States')
    const credit = card(page, 'Places').getByRole('link', { name: 'IP Geolocation by DB-IP' })
    assert.is(await credit.getAttribute('href'), 'https://db-ip.com')
    await shows(card(page, 'Campaign tags'), 'letter')
  }
  await browse(pathToFileURL(path.join(mixed, 'report.html')).href, readAccount)
  const server = await serve(mixed)
  const openReason = async (page) => {
    await readAccount(page)
    await page.locator('summary', { hasText: PROBED }).press('Enter')
    await shows(page.getByRole('article'), `GET /.env?${MARKUP}`)
    assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'))
    await page.getByRole('link', { name: 'Show the figures of these robots' }).click()
    await pageviewsAre(page, 2)
    await shows(page, 'Robots only')
  }
  await browse(server.url, openReason, { viewport: { width: 360, height: 740 } }).finally(server.stop)
})

test('the report says when errors cannot be known, and when clients are a CDN', async () => {
  const folder = scratch()
  const log = scratchFile('access.log', textOf(MIXED_LINES).replaceAll('192.0.2.1 ', '104.16.0.1 '))
  millrace('run', log, '--dir', folder, '--config', scratchFile('millrace.yaml', 'validation: { storeInvalid: false }'))
  await browse(pathToFileURL(path.join(folder, 'report.html')).href, async (page) => {
    await shows(card(page, 'Errors'), 'cannot be known')
    await shows(page.getByRole('complementary', { name: 'Behind a CDN' }), 'real_ip_header CF-Connecting-IP')
    assert.equal((await accountOf(page)).slice(0, 4), ['21', '−1', '−11', '9'])
  })
})

test('a token is asked for; an empty folder and a lost server are explained', async () => {
  const token = 'correct-horse-battery'
  const guarded = await serve(scratch(), { env: { MILLRACE_SERVE_TOKEN: token } })
  await browse(guarded.url, async (page) => {
    for (const [given, answer] of [
      ['wrong é', 'That is not the token'],
      [token, 'No pageviews yet'],
    ]) {
      await page.getByLabel('Token').fill(given)
      await page.keyboard.press('Enter')
      await shows(page, answer)
    }
    assert.equal(await guarded.stop(), [0, null])
    await page.getByRole('link', { name: 'Pipeline' }).click()
    await shows(page.getByRole('alert'), 'The server does not answer')
  })
})

test('with MySQL, tasks and live figures come from there, and the overview works during an outage', async () => {
  const mariaDb = await startMariaDb()
  const { url, query } = await mariaDb.database()
  const minute = "DATE_FORMAT(UTC_TIMESTAMP(), '%Y-%m-%d %H:%i')"
  await query('CREATE TABLE live_visitors (window_start DATETIME, visitor TEXT, pageviews INT)')
  await query(`INSERT INTO live_visitors VALUES (${minute}, 'ann', 3), (${minute}, 'bob', 4)`)
  const config = scratchFile('millrace.yaml', 'kafka: { liveTopic: logs }')
  const served = await serve(dir, { args: ['--config', config, '--mysql', url] })
  await browse(`${served.url}/sessions`, async (page) => {
    await page.getByRole('button', { name: 'Run analysis' }).click()
    await shows(page, '4 sessions')
    assert.equal(await query('SELECT task_status FROM task'), [{ task_status: 'done' }])
    await page.getByRole('link', { name: 'Overview' }).click()
    await shows(card(page, 'Live'), /2 active visitors\s*7 pageviews/)

    await mariaDb.stop()
    await page.reload()
    await shows(page, 'No live figures')
    await pageviewsAre(page, 10)
  }).finally(() => Promise.all([served.stop(), mariaDb.stop()]))
})

const shopPage = (tracker) => `<!doctype html><link rel="icon" href="data:,">
  <script>window.millrace ||= (...call) => (millrace.q ||= []).push(call)</script>
  <script>millrace('user', { user: 'u-7' })</script>
  <script defer src="${tracker}/tracker.js"></script>
  <a href="/item" data-millrace="product" data-product="31" data-category="7"><span>Socks</span></a>`

/** nginx logs whole seconds, so lines of two logs within one second have no defined order. */
function nextSecond() {
  const next = 1000 * Math.ceil(Date.now() / 1000)
  return eventually(() => Date.now() > next + 20, 'the next second')
}

/** Makes a visit of 3 page views and 5 events, and finds it in the tables built from `logs()`. */
async function checkTrackedVisit({ url, site, logs, args = [] }) {
  const hits = () => logs().flatMap((log) => fs.readFileSync(log, 'utf8').match(/GET \/log\.gif/g) ?? []).length
  const logged = (count) => eventually(() => hits() === count, `hit ${count}`)
  let cookie
  await browse(`${url}/?from=mail`, async (page) => {
    await logged(2)
    await nextSecond()
    await page.evaluate(`history.replaceState(null, '', '/'); history.pushState(null, '', '/search')`)
    await logged(3)
    await nextSecond()
    await page.evaluate(`millrace('search', { keyword: '100% 羊毛 & more' })`)
    await page.getByText('Socks').click()
    await logged(7)
    await page.evaluate(`millrace('pay', { product: [31, 32], category: [7, 9] })`)
    await logged(8)
    ;[cookie] = await page.context().cookies(url)
  })
  millrace('run', ...logs(), '--dir', site.dir, '--no-report', ...args)

  const visits = await site.rows('click_stream_visit', ['guid', 'inPage', 'outPage', 'pageVisits'])
  assert.equal(visits, [{ guid: cookie.value, inPage: '/?from=mail', outPage: '/item', pageVisits: 3 }])
  const navigation = (await site.rows('click_pageviews')).find(({ request }) => request === '/search')
  assert.equal([navigation.http_referer, navigation.screen, navigation.language], [`${url}/`, '1280x720', 'en-GB'])
  const analysis = JSON.parse(millrace('analyze', '--dir', site.dir, '--json'))
  assert.is(analysis.session_random_extract[0].search_keywords, '100% 羊毛 & more')
  assert.is(analysis.session_detail[0].user_id, 'u-7')
  assert.equal(analysis.top10_category.map(Object.values), [
    ['7', 1, 0, 1],
    ['9', 0, 0, 1],
  ])
}

test('a visit to a tracked page on another site reaches the tables', async () => {
  const site = pipeline()
  const tracker = await serve(site.dir)
  const shop = http.createServer((_, reply) => reply.setHeader('content-type', 'text/html').end(shopPage(tracker.url)))
  await once(shop.listen(0, '127.0.0.1'), 'listening')
  const logs = () => filesUnder(path.join(site.dir, 'tracker'))
  await checkTrackedVisit({ url: `http://localhost:${shop.address().port}`, site, logs }).finally(() => {
    shop.close()
    return tracker.stop()
  })
})

test("with the manual's nginx set-up and both logs read, each page counts once", async () => {
  const [root, port] = [scratch(), await freePort()]
  const manual = fs.readFileSync(new URL('../../docs/tracker.md', import.meta.url), 'utf8')
  const blocks = (place) =>
    manual
      .match(new RegExp(`# In the ${place} block[^\`]*`, 'g'))
      .join('')
      .replace(/\/var\/(www\/millrace|log\/nginx)/g, root)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${root};`)
  const settings = `daemon off; master_process off; pid ${root}/pid; events {}
    http { ${temporary.join(' ')} types { text/html html; text/javascript js; } ${blocks('http')}
      server { listen 127.0.0.1:${port}; root ${root}; location / { try_files /shop.html =404; } ${blocks('server')} } }`
  fs.writeFileSync(path.join(root, 'shop.html'), shopPage(''))
  fs.writeFileSync(path.join(root, 'tracker.js'), millrace('serve', '--print-tracker'))
  const nginx = spawn('/usr/sbin/nginx', ['-e', 'stderr', '-c', scratchFile('nginx.conf', settings)], {
    stdio: 'inherit',
  })
  const url = `http://127.0.0.1:${port}`
  try {
    await eventually(() => fetch(`${url}/tracker.js`).catch(() => false), 'nginx')
    const config = scratchFile('millrace.yaml', /```yaml\n([^`]*)/.exec(manual)[1])
    await checkTrackedVisit({ url, site: pipeline(), logs: () => filesUnder(root, '.log'), args: ['--config', config] })
  } finally {
    nginx.kill()
  }
})

test.after(() => Promise.all([browser.close(), app.stop()]))

test.run()
