import { createRequire } from 'node:module'
import { AGENT_PREFIX_LENGTH } from '../../format/bots.js'

const Bowser: typeof import('bowser') = createRequire(import.meta.url)('bowser')

const UNKNOWN = 'Unknown'
const DEVICES: Record<string, string> = { desktop: 'Desktop', mobile: 'Phone', tablet: 'Tablet', tv: 'TV', bot: 'Bot' }

export const AGENT_LABELS = ['browser', 'system', 'device', 'bot'] as const

/** Parses a user agent. `bot` is the name to show if the client is a bot. */
export function describeAgent(written: string): Record<(typeof AGENT_LABELS)[number], string> {
  const agent = written.slice(0, AGENT_PREFIX_LENGTH)
  const parser = Bowser.getParser(agent || '-', true)
  return {
    browser: parser.getBrowserName() || UNKNOWN,
    system: parser.getOSName() || UNKNOWN,
    device: DEVICES[parser.getPlatformType()] ?? UNKNOWN,
    bot: botName(agent),
  }
}

/** Takes a word such as `Googlebot`, else the name after `compatible;`, else the first product name. */
function botName(agent: string): string {
  const words = agent.replace(/\+?https?:\/\/\S+|\S+@\S+/g, '').split(/[\s;(),]+/)
  const name =
    words.find((word) => /bot|spider|crawl|slurp|fetch|headless|preview/i.test(word)) ??
    /compatible; *(?!MSIE)([^;/)]+)/.exec(agent)?.[1] ??
    /^(?!Mozilla\/)[^/(;]+/.exec(agent)?.[0]
  return name?.replace(/\/.*/, '').trim().replace(/^-$/, '') || UNKNOWN
}
