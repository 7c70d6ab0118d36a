import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { AGENT_PREFIX_LENGTH } from '#dist/format/bots.js'
import { CRAWLERS } from '#dist/model/labels/crawler-list.js'
import { describeCrawler, knownCrawler } from '#dist/model/labels/crawlers.js'

const phone = (model, app = '') =>
  `Mozilla/5.0 (Linux; Android 14; ${model}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/130.0.0.0 Mobile Safari/537.36 ${app}`

test('a listed crawler has its proper name and kind', () => {
  for (const [agent, name, kind] of [
    ['Sogou web spider/9.0', 'Sogou', 'search'],
    [phone('K', '(compatible; bingbot/9.0)'), 'Bingbot', 'search'],
    ['Googlebot-Video/1.0', 'Googlebot', 'search'],
    ['Mozilla/5.0 (compatible; GPTBot/1.2)', 'GPTBot', 'AI training'],
    ['Mozilla/5.0 (compatible; ChatGPT-User/1.0)', 'ChatGPT-User', 'AI assistant'],
    [phone('K', 'GTmetrix'), 'GTmetrix', 'monitor'],
    ['360spider (webscan.360.cn)', '360 WebScan', 'scanner'],
    ['TelegramBot (like TwitterBot)', 'TelegramBot', 'other'],
  ]) {
    assert.equal(knownCrawler(agent), { name, kind })
    assert.equal(describeCrawler(agent), { name, kind })
  }
})

test('every word in the list leads to its own crawler', () => {
  for (const [kind, list] of Object.entries(CRAWLERS)) {
    for (const [name, words = name] of list.split(',').map((entry) => entry.trim().split('='))) {
      for (const word of words.split('|')) assert.equal(knownCrawler(`${word}/1.0`), { name, kind })
    }
  }
})

test("no phone, in-app browser or search engine's app is a known crawler", () => {
  const apps = `MetaIAB [FB_IAB/FB4A;FBAV/450.0] [Pinterest/Android] [LinkedInApp] Telegram-Android/11.0 DuckDuckGo/5
    SogouMobileBrowser/5.0 baiduboxapp/13.0 YandexSearch/7.0 coc_coc_browser/120.0 NAVER(inapp;search) DaumApps/6.0
    ChatGPT/1.2025 Claude/1.0 Flipboard/4.3 Feedly/90 wp-android/25.0`.split(/\s+/)
  const agents = [...apps.map((app) => phone('K', app)), ...['CUBOT X30', 'Odin2', 'Yeti'].map((model) => phone(model))]
  assert.equal([...agents, '', '-'].filter(knownCrawler), [])
})

test('an unlisted bot is described from its own words', () => {
  for (const [agent, name, kind] of [
    ['Acme web spider/4.0(+http://acme.example/search.htm)', 'Acme web spider', 'search'],
    [phone('CUBOT X30', 'AcmeBot/1.0'), 'AcmeBot', 'other'],
    ['Mozilla/5.0 (compatible; Acme/2.0; uptime checks)', 'Acme', 'monitor'],
    ['Mozilla/5.0 (compatible; +https://www.acme.example/research)', 'acme.example', 'other'],
    ['Acme - 12 subscribers', 'Acme', 'feed'],
    ['acme_1.2.3 bot@acme.example', 'acme', 'other'],
    ['curl/8.5.0', 'curl', 'other'],
    ['Mozilla/5.0', 'Unknown', 'other'],
    ['-', 'Unknown', 'other'],
    ['', 'Unknown', 'other'],
  ]) {
    assert.equal(describeCrawler(agent), { name, kind })
  }
})

test('only the start of a long agent is read, and the name stays short', () => {
  const agent = `${'x'.repeat(AGENT_PREFIX_LENGTH)} Googlebot`
  assert.is(knownCrawler(agent), undefined)
  assert.equal(describeCrawler(agent), { name: 'x'.repeat(40), kind: 'other' })
})

test.run()
