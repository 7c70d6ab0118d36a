import { SITES } from './source-list.js'

export type TrafficSource = { source: string; channel: keyof typeof SITES | 'referral' }

const HOST_PREFIX = /^(?:(?:www\d?|m)\.)+(?=.+\.)/
const COUNTRY_SUFFIX = /\.(?:com|(?:com?\.)?[a-z]{2})$/
const EMAIL_WORD = /newsletter|(?:^|[^a-z])e-?mails?(?![a-z])/
/** The longest name that DNS allows. It bounds the work on a forged referrer. */
const MAX_HOST_LENGTH = 253

/** `Hacker News`, `hacker-news` and `hackernews` are the same word. */
const wordOf = (text: string) => text.toLowerCase().replace(/[\s_-]+/g, '')

const BY_HOST = new Map<string, TrafficSource>()
const BY_WORD = new Map<string, TrafficSource>()
for (const [channel, sites] of Object.entries(SITES)) {
  for (const [source, list] of Object.entries(sites)) {
    const site = { source, channel } as TrafficSource
    BY_WORD.set(wordOf(source), site)
    for (const entry of list.split(/\s+/)) {
      if (entry.includes('.')) BY_HOST.set(entry, site)
      else BY_WORD.set(wordOf(entry), site)
    }
  }
}

/** Tries the host itself, then each domain above it. */
function findSite(host: string): TrafficSource | undefined {
  return (
    BY_HOST.get(host) ??
    host
      .split('.')
      .map((_, start, labels) => BY_HOST.get(`*.${labels.slice(start).join('.')}`))
      .find(Boolean)
  )
}

/** Groups a lower-case referrer host, or an Android app id, under its site. An unknown host is a referral. */
export function sourceOfHost(host: string): TrafficSource {
  const bare = host.replace(/\.$/, '').replace(HOST_PREFIX, '')
  const site =
    bare.length <= MAX_HOST_LENGTH ? (findSite(bare) ?? findSite(bare.replace(COUNTRY_SUFFIX, '.*'))) : undefined
  return site ? { ...site } : { source: bare, channel: 'referral' }
}

/** Groups a `utm_source` value, which may be a name or a host. An unknown value is kept as it was written. */
export function sourceOfCampaign(utmSource: string): TrafficSource {
  const value = utmSource.trim().toLowerCase()
  const site = BY_WORD.get(wordOf(value)) ?? sourceOfHost(value.replace(/^https?:\/\//, '').replace(/\/.*/, ''))
  if (site.channel !== 'referral') return { ...site }
  return { source: utmSource, channel: EMAIL_WORD.test(value) ? 'email' : 'referral' }
}
