import type { ConfigValues } from './schema.js'

/** These shape only `click_visit_facts`, which is computed from the other tables, so a change needs no rebuild. */
const FACT_KEYS = ['robots', 'siteHosts'] as const
const SETTING_KEYS = [
  'timezone',
  'logFormat',
  'parsing',
  'privacy',
  'tracker',
  'validation',
  'sessions',
  ...FACT_KEYS,
] as const

/** The part of the configuration that determines the tables' content. The data folder remembers it. */
export type Settings = Pick<ConfigValues, (typeof SETTING_KEYS)[number]>

export const settingsOf = (config: Settings): Settings =>
  Object.fromEntries(SETTING_KEYS.map((key) => [key, config[key]])) as Settings

export const isSettingKey = (key: string): key is keyof Settings => (SETTING_KEYS as readonly string[]).includes(key)

/** The settings that differ and that need the raw files to be read again. */
export const keysNeedingRebuild = (before: Settings, after: Settings): string[] =>
  changedKeys(before, after).filter((key) => !FACT_KEYS.some((section) => section === key.split('.')[0]))

export const changesFacts = (before: Settings, after: Settings): boolean =>
  FACT_KEYS.some((key) => changedKeys(before[key], after[key]).length > 0)

/** The keys whose values differ, such as `sessions.timeout`. */
export function changedKeys(before: unknown, after: unknown, prefix = ''): string[] {
  if (!isPlainObject(before) || !isPlainObject(after))
    return JSON.stringify(before) === JSON.stringify(after) ? [] : [prefix]
  const keys = new Set([...Object.keys(before), ...Object.keys(after)])
  return [...keys].flatMap((key) => changedKeys(before[key], after[key], prefix ? `${prefix}.${key}` : key))
}

export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Merges plain objects key by key. Any other value in `over`, a list included, replaces the one in `base`. */
export function deepMerge(base: unknown, over: unknown): unknown {
  if (!isPlainObject(base) || !isPlainObject(over)) return over
  const merged = Object.entries(over).map(([key, value]) => [key, deepMerge(base[key], value)])
  return { ...base, ...Object.fromEntries(merged) }
}
