import { existsSync } from 'node:fs'
import path from 'node:path'
import { checkNesting } from '../common/nesting.js'
import { readMetadata } from './data-folder.js'
import type { ConfigInput, ConfigValues } from './schema.js'
import { deepMerge, isPlainObject, isSettingKey, type Settings } from './settings.js'
import { readDefaults, withStoredSettings } from './stored-settings.js'

export interface Config extends ConfigValues {
  /** The configuration file that was read, if any. */
  readonly file?: string
  /** The settings as the user wrote them, in the file or the options. */
  readonly stated: Readonly<Record<string, unknown>>
  /** Whether all the embedded engines that are opened with this keep within one `etl.memory`, as a server's do. */
  readonly sharesMemory?: boolean
}

/** The keys of millrace.yaml, which override those of the file named by `config`. */
export type ConfigOptions = ConfigInput & { config?: string }

const DEFAULT_FILE = 'millrace.yaml'

/**
 * Loads the configuration. A key comes from the options, else the file, else what the data folder remembers, else
 * its default. `dir` comes back absolute; use `resolvePath` for other paths.
 */
export async function loadConfig({ config: named, ...given }: ConfigOptions = {}): Promise<Config> {
  checkNesting(given, 'options')
  const file = named ?? (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined)
  const { written, values } = await parseConfig(file, withoutUndefined(given))

  const dir = given.dir === undefined && written.dir ? resolvePath({ file }, values.dir) : path.resolve(values.dir)
  const remembered = (await readMetadata(dir))?.settings
  const stated = Object.fromEntries(Object.entries(written).filter(([key]) => isSettingKey(key)))
  const config = withStoredSettings({ ...values, stated, dir }, remembered)
  if (given.logFormat !== undefined) config.logFormat = withFormats(values.logFormat, remembered)
  return { ...config, ...(file && { file: path.resolve(file) }) }
}

/** Validates the file and the options. Returns what they state, and every key's value. */
async function parseConfig(file: string | undefined, options: Record<string, unknown>) {
  if (!file && Object.entries(options).every(([key, value]) => key === 'dir' && typeof value === 'string' && value)) {
    return { written: options, values: { ...readDefaults(), ...options } }
  }
  const [{ schema }, { validate }] = await Promise.all([import('./schema.js'), import('./validate.js')])
  const yaml = file ? await (await import('./yaml-file.js')).readYamlFile(file) : undefined
  if (yaml) validate(schema, yaml.value, yaml.placeOf)
  const written = deepMerge(yaml?.value, options) as Record<string, unknown>
  const values = validate(schema, written, () => 'options')
  const { siteHosts } = values.analysis
  if (Object(written.analysis).siteHosts === undefined || (siteHosts.length === 0 && 'siteHosts' in written))
    return { written, values }
  return { written: { ...written, siteHosts }, values: { ...values, siteHosts } }
}

/** A path from the configuration file is relative to that file. */
export const resolvePath = ({ file }: { file?: string | undefined }, relative: string): string =>
  path.resolve(file ? path.dirname(file) : '.', relative)

/** A format given as an option is added in front of the remembered ones, so that the folder's other logs still parse. */
function withFormats(formats: Settings['logFormat'], remembered: Settings | undefined): Settings['logFormat'] {
  const known = remembered?.logFormat ?? []
  const knownTexts = known.map((format) => JSON.stringify(format))
  return [...formats.filter((format) => !knownTexts.includes(JSON.stringify(format))), ...known]
}

/** Drops `undefined` options, and sections that this leaves empty. A settings section given as `{}` stays. */
function withoutUndefined(options: Record<string, unknown>): Record<string, unknown> {
  const entries = Object.entries(options).flatMap(([key, value]): [string, unknown][] => {
    if (!isPlainObject(value)) return value === undefined ? [] : [[key, value]]
    const section = withoutUndefined(value)
    const onlyAbsent = Object.keys(section).length === 0 && (Object.keys(value).length > 0 || !isSettingKey(key))
    return onlyAbsent ? [] : [[key, section]]
  })
  return Object.fromEntries(entries)
}
