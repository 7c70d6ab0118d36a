import { readFileSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import type { ConfigValues } from './schema.js'
import type { Settings } from './settings.js'
import { deepMerge, isPlainObject, settingsOf } from './settings.js'

const NOBODY = { agents: [], addresses: [], paths: [] }

/**
 * Each setting that was added after format version 1, nested as in `Settings`, with the value that behaves as releases
 * before it did. A data folder that does not remember the setting gets this value rather than the default.
 */
export const ADDED_SETTINGS: Record<string, unknown> = {
  validation: { background: false, excluded: { addresses: [] } },
  // These shape only the table that came with them.
  robots: { byBehaviour: true, assetsLogged: 'auto', always: NOBODY, never: NOBODY },
  siteHosts: [],
}

/** Every key's default. The build writes them out, because loading the schema takes a tenth of a small run. */
export const readDefaults = (): ConfigValues =>
  JSON.parse(readFileSync(new URL('defaults.json', import.meta.url), 'utf8'))

/** Fills in the settings that did not exist when a data folder stored its own. */
export const completeSettings = (stored: Settings): Settings =>
  deepMerge(deepMerge(settingsOf(readDefaults()), ADDED_SETTINGS), stored) as Settings

/**
 * Applies a data folder's settings to a configuration. A section that the user has stated replaces the stored one, except
 * that an added setting keeps its old behaviour until the user states that key itself.
 */
export function withStoredSettings<Values extends Settings & { readonly stated: object }>(
  config: Values,
  stored: Settings | undefined,
): Values {
  const unstated = Object.entries(stored ?? {}).filter(([key]) => !(key in config.stated))
  const inherited = inheritedValues(ADDED_SETTINGS, stored, config.stated)
  return deepMerge({ ...config, ...Object.fromEntries(unstated) }, inherited) as Values
}

/** The part of `added` that the folder still has and the user has not stated. */
function inheritedValues(added: object, stored: unknown, stated: unknown): object {
  const entries = Object.entries(added).flatMap(([key, value]) => {
    const [has, given] = [Object(stored)[key], Object(stated)[key]]
    if (isPlainObject(value)) return [[key, inheritedValues(value, has, given)]]
    return given === undefined && isDeepStrictEqual(has, value) ? [[key, value]] : []
  })
  return Object.fromEntries(entries)
}
