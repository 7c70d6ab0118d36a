import type { ConfigValues } from './schema.js'

const SHAPING_KEYS = ['timezone', 'logFormat', 'parsing', 'privacy', 'tracker', 'validation', 'sessions'] as const

/** The part of the configuration that shapes the data. The data folder remembers it. */
export type Settings = Pick<ConfigValues, (typeof SHAPING_KEYS)[number]>

export const settingsOf = (config: Settings): Settings =>
  Object.fromEntries(SHAPING_KEYS.map((key) => [key, config[key]])) as Settings

export const isShaping = (key: string): key is keyof Settings => (SHAPING_KEYS as readonly string[]).includes(key)

/** The keys whose values differ, such as `sessions.timeout`. */
export function changedKeys(before: unknown, after: unknown, prefix = ''): string[] {
  if (!isSection(before) || !isSection(after)) return JSON.stringify(before) === JSON.stringify(after) ? [] : [prefix]
  const keys = new Set([...Object.keys(before), ...Object.keys(after)])
  return [...keys].flatMap((key) => changedKeys(before[key], after[key], prefix ? `${prefix}.${key}` : key))
}

export const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
