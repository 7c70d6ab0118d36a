import { UsageError } from '../common/errors.js'
import { writeDurably } from '../common/files.js'
import { FORMAT_VERSION, metadataFile, readMetadata, versionedJson } from './data-folder.js'
import type { Config } from './load.js'
import type { Settings } from './settings.js'
import { changedKeys, keysNeedingRebuild, settingsOf } from './settings.js'

/** Creates the data folder, or raises its format version so that older releases leave it alone. Call it before writing there. */
export async function prepareFolder(dir: string): Promise<void> {
  const metadata = await readMetadata(dir)
  if (metadata?.formatVersion !== FORMAT_VERSION) await writeMetadata(dir, metadata?.settings)
}

/** Stores the settings in the data folder, so that later commands need not repeat them. */
export async function rememberSettings(config: Config): Promise<void> {
  const remembered = (await readMetadata(config.dir))?.settings
  if (changedKeys(remembered, settingsOf(config)).length > 0) await writeMetadata(config.dir, settingsOf(config))
}

/**
 * For a command that lands lines but builds no tables. Throws if the settings differ from the remembered ones. If none
 * are remembered, it returns a function that stores them.
 */
export async function checkRememberedSettings(config: Config): Promise<(() => Promise<void>) | undefined> {
  const remembered = (await readMetadata(config.dir))?.settings
  if (!remembered) return () => rememberSettings(config)
  const changed = keysNeedingRebuild(remembered, settingsOf(config)).filter((key) => key !== 'logFormat')
  if (changed.length === 0) return undefined
  const flag = changed.includes('timezone') ? ` --timezone ${config.timezone}` : ''
  throw new UsageError(
    `${config.dir} was made with another ${changed.join(', ')}; to change it, first run millrace etl --rebuild${flag} with the new setting`,
  )
}

const writeMetadata = (dir: string, settings: Settings | undefined) =>
  writeDurably(metadataFile(dir), `${versionedJson({ settings }, 2)}\n`)
