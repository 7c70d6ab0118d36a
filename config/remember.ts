import { writeDurably } from '../common/durable.js'
import { UsageError } from '../common/errors.js'
import { FORMAT_VERSION, type FolderMetadata, metadataFile, readMetadata } from './data-folder.js'
import type { Config } from './load.js'
import { changedKeys, settingsOf } from './settings.js'

/** Makes the data folder if it is new, with its format version. Call this before writing anything there. */
export async function prepareFolder(dir: string): Promise<void> {
  if (!(await readMetadata(dir))) await writeRecord(dir, { formatVersion: FORMAT_VERSION })
}

/** Has the data folder remember the settings that shape the data, so that later commands need not repeat them. */
export async function rememberSettings(config: Config): Promise<void> {
  const settings = settingsOf(config)
  const record = await readMetadata(config.dir)
  if (changedKeys(record?.settings, settings).length === 0) return
  await writeRecord(config.dir, { formatVersion: FORMAT_VERSION, settings })
}

/**
 * For a command that fills the folder but makes no tables. It refuses settings that are at odds with the remembered
 * ones, and if none are remembered, returns the step that remembers these.
 */
export async function checkRememberedSettings(config: Config): Promise<(() => Promise<void>) | undefined> {
  const remembered = (await readMetadata(config.dir))?.settings
  if (!remembered) return () => rememberSettings(config)
  // A setting that the folder's release did not have is no change.
  const changed = changedKeys(remembered, settingsOf(config)).filter(
    (key) => key !== 'logFormat' && Object.hasOwn(remembered, key.split('.')[0] ?? ''),
  )
  if (changed.length === 0) return undefined
  const flag = changed.includes('timezone') ? ` --timezone ${config.timezone}` : ''
  throw new UsageError(
    `${config.dir} was made with another ${changed.join(', ')}; to change it, first run millrace etl --rebuild${flag} with the new setting`,
  )
}

const writeRecord = (dir: string, record: FolderMetadata) =>
  writeDurably(metadataFile(dir), `${JSON.stringify(record, null, 2)}\n`)
