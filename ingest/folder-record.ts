import { FORMAT_VERSION, type FolderRecord, readFolderRecord, recordFile } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { changedKeys, settingsOf } from '../config/settings.js'
import { writeDurably } from './durable.js'

/** Makes the data folder if it is new, with its format version. Call this before writing anything there. */
export async function prepareFolder(dir: string): Promise<void> {
  if (!(await readFolderRecord(dir))) await writeRecord(dir, { formatVersion: FORMAT_VERSION })
}

/** Has the data folder remember the settings that shape the data, so that later commands need not repeat them. */
export async function rememberSettings(config: Config): Promise<void> {
  const settings = settingsOf(config)
  const record = await readFolderRecord(config.dir)
  if (changedKeys(record?.settings, settings).length === 0) return
  await writeRecord(config.dir, { formatVersion: FORMAT_VERSION, settings })
}

const writeRecord = (dir: string, record: FolderRecord) =>
  writeDurably(recordFile(dir), `${JSON.stringify(record, null, 2)}\n`)
