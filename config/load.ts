import { existsSync, readFileSync } from 'node:fs'
import path from 'node:path'
import { readMetadata } from './data-folder.js'
import type { ConfigInput, ConfigValues } from './schema.js'
import { isPlainObject, isSettingKey, type Settings } from './settings.js'

export interface Config extends ConfigValues {
  /** The configuration file that was read, if any. */
  readonly file?: string
  /** The settings that were given, rather than remembered or left at their defaults. */
  readonly stated: readonly string[]
}

/** The keys of millrace.yaml, which override those of the file named by `config`. */
export type ConfigOptions = ConfigInput & { config?: string }

const DEFAULT_FILE = 'millrace.yaml'

/**
 * Works out the configuration. A key comes from the options, else the file, else what the data folder remembers, else
 * its default. `dir` comes back absolute; use `resolvePath` for other paths.
 */
export async function loadConfig({ config: named, ...given }: ConfigOptions = {}): Promise<Config> {
  const file = named ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined)
  const { written, values } = await checked(file, withoutUndefined(given))

  const dir = given.dir === undefined && written.dir ? resolvePath({ file }, values.dir) : path.resolve(values.dir)
  const remembered = (await readMetadata(dir))?.settings
  const stated: Partial<Settings> = Object.fromEntries(
    Object.entries(values).filter(([key]) => isSettingKey(key) && key in written),
  )
  // Defaults lie under the remembered settings, for keys that the folder's release did not have.
  const config: ConfigValues = { ...(merge(values, remembered ?? {}) as ConfigValues), ...stated, dir }
  if (given.logFormat !== undefined) config.logFormat = withFormats(values.logFormat, remembered)
  return { ...config, stated: Object.keys(stated), ...(file && { file: path.resolve(file) }) }
}

/** The keys that are written in the file and the options, and all the keys' values. */
async function checked(file: string | undefined, options: Record<string, unknown>) {
  if (!file && Object.entries(options).every(([key, value]) => key === 'dir' && typeof value === 'string' && value)) {
    // Loading the schema takes a tenth of a small run, so the build writes out its defaults.
    const defaults: ConfigValues = JSON.parse(readFileSync(new URL('defaults.json', import.meta.url), 'utf8'))
    return { written: options, values: { ...defaults, ...options } }
  }
  const [{ schema }, { validate }] = await Promise.all([import('./schema.js'), import('./validate.js')])
  const yaml = file ? await (await import('./yaml-file.js')).readYamlFile(file) : undefined
  if (yaml) validate(schema, yaml.value, yaml.placeOf)
  const written = merge(yaml?.value, options) as Record<string, unknown>
  return { written, values: validate(schema, written, () => 'options') }
}

/** A path from the configuration file is relative to that file. */
export const resolvePath = ({ file }: { file?: string | undefined }, relative: string): string =>
  path.resolve(file ? path.dirname(file) : '.', relative)

/** A format given as an option joins those that the folder's other logs were read with. */
function withFormats(formats: Settings['logFormat'], remembered: Settings | undefined): Settings['logFormat'] {
  const known = remembered?.logFormat ?? []
  const knownTexts = known.map((format) => JSON.stringify(format))
  return [...formats.filter((format) => !knownTexts.includes(JSON.stringify(format))), ...known]
}

function merge(base: unknown, over: unknown): unknown {
  if (!isPlainObject(base) || !isPlainObject(over)) return over
  return { ...base, ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, merge(base[key], value)])) }
}

/** Drops absent options, and the settings' sections that this leaves empty. */
function withoutUndefined(options: Record<string, unknown>): Record<string, unknown> {
  const entries = Object.entries(options).flatMap(([key, value]): [string, unknown][] => {
    if (!isPlainObject(value)) return value === undefined ? [] : [[key, value]]
    const section = withoutUndefined(value)
    const onlyAbsent = Object.keys(section).length === 0 && (Object.keys(value).length > 0 || !isSettingKey(key))
    return onlyAbsent ? [] : [[key, section]]
  })
  return Object.fromEntries(entries)
}
