import escapeRegExp from 'escape-string-regexp'
import { AGENT_PREFIX_LENGTH } from '../../format/bots.js'
import { AMBIGUOUS_CLIENTS, CRAWLERS, KIND_HINTS } from './crawler-list.js'

export const CRAWLER_KINDS = [
  'search',
  'AI training',
  'AI assistant',
  'SEO',
  'monitor',
  'feed',
  'scanner',
  'other',
] as const
export type CrawlerKind = (typeof CRAWLER_KINDS)[number]
export type Crawler = { name: string; kind: CrawlerKind }

const MAX_NAME_LENGTH = 40
const CONTACT = /\+?(?:https?:\/\/|www\.)[^\s;)]+|(?<![^\s;(])[^\s;(@]+@[^\s;)]+/g
const BOT_WORD = /bot(?![a-z])|spider|crawl|slurp|fetch|scrap|scan|headless|preview/i
const BROWSER_PRODUCT =
  /^(?:Mozilla|AppleWebKit|KHTML|Gecko|Chrome|Chromium|Safari|Firefox|Version|Mobile|Edge?|OPR|Opera|Presto|Trident|Build|MSIE|User-Agent)\b/i

/** Makes a function that finds the listed word that comes first in an agent. */
function finderOf(lists: Partial<Record<CrawlerKind, string>>): (agent: string) => Crawler | undefined {
  const byWord = new Map<string, Crawler>()
  for (const kind of CRAWLER_KINDS) {
    for (const entry of lists[kind]?.split(',') ?? []) {
      const [name = '', words = name] = entry.trim().split('=')
      for (const word of words.split('|')) byWord.set(word.toLowerCase(), { name, kind })
    }
  }
  const words = [...byWord.keys()].map((word) => escapeRegExp(word)).join('|')
  // Crawlers also name the ones that they imitate: "TelegramBot (like TwitterBot)".
  const pattern = new RegExp(`\\b(?<!like )(?:${words})(?![a-z])`, 'g')
  return (agent) => {
    const found = (agent.toLowerCase().match(pattern) ?? []).map((word) => byWord.get(word) as Crawler)
    // Scanners borrow a search engine's name, and never the reverse.
    const crawler = found.find(({ kind }) => kind === 'scanner') ?? found[0]
    return crawler && { ...crawler }
  }
}

const findCrawler = finderOf(CRAWLERS)
const findAmbiguous = finderOf(AMBIGUOUS_CLIENTS)

/** Recognises only agents that are certainly not a person's browser. */
export const knownCrawler = (agent: string): Crawler | undefined => findCrawler(agent.slice(0, AGENT_PREFIX_LENGTH))

/** Names an agent that is known to be a bot. An unlisted one gets a name and a kind from its own words. */
export function describeCrawler(agent: string): Crawler {
  const prefix = agent.slice(0, AGENT_PREFIX_LENGTH)
  return (
    findCrawler(prefix) ??
    findAmbiguous(prefix) ?? {
      name: guessName(prefix)?.slice(0, MAX_NAME_LENGTH).trim() ?? 'Unknown',
      kind: KIND_HINTS.find(([, hint]) => hint.test(prefix))?.[0] ?? 'other',
    }
  )
}

/** Takes a phrase such as `Acme web spider`, else the one after `compatible`, the first, or the contact's host. */
function guessName(agent: string): string | undefined {
  const phrases = agent
    .replace(CONTACT, ';')
    .split(/[;(),]|\/[^\s;(),]*| - /)
    .map((phrase) =>
      phrase
        .replace(/[ _-]v?\d+(?:\.\d.*| .*|$)/, '')
        .replace(/^[\s+"'\\]+|[\s+:-]$/g, '')
        .trim(),
    )
  const candidates = [
    ...phrases.filter((phrase) => BOT_WORD.test(phrase) && !/cubot/i.test(phrase)),
    phrases[phrases.indexOf('compatible') + 1],
    phrases[0],
    /(?:https?:\/\/|@)(?:www\.)?([\w.-]+)/.exec(agent)?.[1],
    // A tool that adds its name to a browser's agent usually puts it last.
    /(?:Safari|Firefox)\/[\d.]+ ([\w.-]+)(?:\/\S+)?$/.exec(agent)?.[1],
  ]
  return candidates.find((name) => name && /\p{L}/u.test(name) && !BROWSER_PRODUCT.test(name))
}
