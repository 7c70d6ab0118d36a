import { DAY_MS } from '../common/time.js'

const BYTES: Record<string, number> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30, t: 2 ** 40 }
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: DAY_MS }

/** Bytes in a size such as `512MB` or `1.5GiB`. Both spellings count in 1024s. */
export function parseSize(text: string | number): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/i.exec(String(text).trim()) ?? []
  return amount ? Math.round(Number(amount) * (BYTES[unit.toLowerCase()] ?? 1)) : undefined
}

/** Milliseconds in a duration such as `90s`, `30m`, `2h` or `7d`. Zero alone needs no unit. */
export function parseDuration(text: string | number): number | undefined {
  if (String(text) === '0') return 0
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) *(ms|s|m|h|d)$/.exec(String(text).trim()) ?? []
  return amount ? Math.round(Number(amount) * (MILLISECONDS[unit] ?? 1)) : undefined
}
