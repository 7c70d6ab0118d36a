import { createRequire } from 'node:module'
import { AGENT_PREFIX_LENGTH } from '../../format/bots.js'

const require = createRequire(import.meta.url)

const UNKNOWN = 'Unknown'
const DEVICES: Record<string, string> = { desktop: 'Desktop', mobile: 'Phone', tablet: 'Tablet', tv: 'TV', bot: 'Bot' }

/** The browser, operating system and kind of device that a user agent names. */
export function describeBrowser(agent: string): { browser: string; os: string; device: string } {
  const Bowser: typeof import('bowser') = require('bowser')
  const parser = Bowser.getParser(agent.slice(0, AGENT_PREFIX_LENGTH) || '-', true)
  return {
    browser: parser.getBrowserName() || UNKNOWN,
    os: parser.getOSName() || UNKNOWN,
    device: DEVICES[parser.getPlatformType()] ?? UNKNOWN,
  }
}

/** Misspellings, a header's name or quotes pasted along with it, and a WebKit version that Chrome has never sent. */
const IMPOSSIBLE = [
  /^["']|^User-Agent/i,
  /^Moz(?!illa\b)\w+\/|\b(?:Bulid|Moblie|Windws|Windows NT [7-9])\b/,
  /AppleWebKit\/(?!537\.36)[\d.]+ \(KHTML, like Gecko\) Chrome\/(?:[4-9]\d|\d{3})\./,
]

export const isImpossibleAgent = (agent: string): boolean =>
  IMPOSSIBLE.some((pattern) => pattern.test(agent.slice(0, AGENT_PREFIX_LENGTH)))

/** For each browser, its version's pattern, and the first version that was released in each of some years. */
const RELEASES: readonly (readonly [RegExp, Record<number, number>])[] = [
  [
    /Chrome\/(\d+)/,
    { 2008: 1, 2010: 4, 2012: 17, 2014: 32, 2016: 48, 2018: 64, 2020: 80, 2022: 97, 2024: 121, 2025: 132 },
  ],
  [
    /Firefox\/(\d+)/,
    { 2004: 1, 2008: 3, 2011: 4, 2012: 10, 2014: 27, 2016: 44, 2018: 58, 2020: 72, 2022: 96, 2024: 122 },
  ],
  [/MSIE (\d+)(?!.*Trident)/, { 1997: 4, 2001: 6, 2006: 7, 2009: 8 }],
  [/Trident\/(\d+)/, { 2009: 4, 2011: 5, 2012: 6, 2015: 7 }],
  [
    /Version\/(\d+)\.[\d.]+ (?:Mobile\/\w+ )?Safari/,
    { 2007: 3, 2010: 5, 2012: 6, 2015: 9, 2018: 12, 2021: 15, 2024: 18 },
  ],
  [/Android (\d+)/, { 2010: 2, 2013: 4, 2016: 7, 2019: 9 }],
]

/** About when a browser was released. It is unknown for versions after the table's last, so those never look old. */
export function releaseYear(agent: string): number | undefined {
  for (const [pattern, firstVersions] of RELEASES) {
    const version = Number(pattern.exec(agent.slice(0, AGENT_PREFIX_LENGTH))?.[1])
    if (Number.isNaN(version)) continue
    const points = Object.entries(firstVersions).map(([year, first]) => ({ year: Number(year), first }))
    const index = points.findIndex(({ first }) => first >= version)
    const [before, after] = [points[index - 1], points[index]]
    if (!before || !after) return after?.year
    return Math.floor(
      before.year + ((after.year - before.year) * (version - before.first)) / (after.first - before.first),
    )
  }
  return undefined
}
