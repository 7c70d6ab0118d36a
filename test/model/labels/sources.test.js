import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { SITES } from '#dist/model/labels/source-list.js'
import { sourceOfCampaign, sourceOfHost } from '#dist/model/labels/sources.js'

function check(find, cases) {
  for (const [source, channel, values] of cases) {
    for (const value of values.split(' ')) assert.equal(find(value), { source, channel }, value)
  }
}

test("a site's hosts and apps are grouped under its name", () => {
  check(sourceOfHost, [
    ['Google', 'search', 'www.google.com google.de www.google.co.uk www.google.com.br www.google.com.'],
    ['Google', 'search', 'com.google.android.googlequicksearchbox'],
    ['Yahoo', 'search', 'r.search.yahoo.com search.yahoo.co.jp'],
    ['X', 'social', 't.co x.com mobile.twitter.com'],
    ['Facebook', 'social', 'l.facebook.com m.facebook.com lm.facebook.com'],
    ['Pinterest', 'social', 'www.pinterest.co.uk de.pinterest.com'],
  ])
})

test("one company's hosts can be in different channels", () => {
  check(sourceOfHost, [
    ['Gmail', 'email', 'mail.google.com com.google.android.gm'],
    ['Gemini', 'ai', 'gemini.google.com'],
    ['Bing', 'search', 'cn.bing.com'],
    ['Copilot', 'ai', 'edgeservices.bing.com'],
    ['Baidu Tieba', 'social', 'tieba.baidu.com'],
  ])
})

test('any other host is a referral, however like a known one', () => {
  const hosts = 'docs.google.com groups.google.com google.evil.example google.com.evil.example notreddit.com google'
  for (const host of [...hosts.split(' '), 'tongji.baidu.com', 'm.me', 'constructor', '', '.a'.repeat(9999)]) {
    assert.equal(sourceOfHost(host), { source: host, channel: 'referral' })
  }
  check(sourceOfHost, [['example.com', 'referral', 'www.example.com m.example.com']])
})

test('a campaign source is a name, a short form or a host, in any case', () => {
  check(sourceOfCampaign, [
    ['ChatGPT', 'ai', 'chatgpt.com ChatGPT openai'],
    ['Google', 'search', 'google GOOGLE https://www.google.com/'],
    ['Facebook', 'social', 'fb'],
    ['Hacker News', 'social', 'hacker_news hackernews'],
    ['Newsletter', 'email', 'newsletter'],
    ['Email', 'email', 'email E-Mail'],
    ['May_Newsletter', 'email', 'May_Newsletter'],
    ['Partner', 'referral', 'Partner'],
  ])
})

test('every entry in the list leads to its own site', () => {
  for (const [channel, sites] of Object.entries(SITES)) {
    for (const [source, list] of Object.entries(sites)) {
      const values = list.replaceAll('*.', 'sub.').replaceAll('.*', '.co.nz').replace(/\s+/g, ' ')
      check(sourceOfCampaign, [[source, channel, values]])
      assert.equal(sourceOfCampaign(source), { source, channel })
    }
  }
})

test.run()
