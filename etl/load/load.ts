import { mkdir, open, rm } from 'node:fs/promises'
import path from 'node:path'
import { UsageError } from '../../common/errors.js'
import { createZone } from '../../common/zone.js'
import type { Config } from '../../config/load.js'
import { prepareFolder } from '../../config/remember.js'
import { type DuckDb, openDuckDb } from '../../warehouse/engines/duckdb/engine.js'
import { fileList } from '../../warehouse/engines/duckdb/scan.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type Transaction, type TransactionOptions, withTransaction } from '../../warehouse/storage/transaction.js'
import { workFolder } from '../../warehouse/storage/work-folder.js'
import { mergeActions, mergeSetAside, mergeUsers } from './merge.js'
import { openRecords } from './open-file.js'
import { findLoadSpec, type LoadSpec } from './spec.js'
import { type LoadedFile, stageFile } from './stage.js'
import { ACTIONS } from './tables.js'
import { checkEncoding } from './text-lines.js'
import type { DateOrder } from './times.js'

export interface FileOptions {
  /** The files' encoding, where it is not UTF-8, UTF-16 or GBK. */
  readonly encoding?: string
  /** How to read `01/02/2018`, if the other dates in a file do not settle it. */
  readonly dateOrder?: DateOrder
}

export interface LoadSummary {
  readonly table: string
  /** The number of new actions, or of new or changed users. */
  readonly added: number
  readonly files: readonly LoadedFile[]
}

/** Loads files into `user_visit_action` or `user_info` in one commit. If any file fails, none is loaded. */
export async function loadFiles(
  config: Config,
  table: string,
  files: readonly string[],
  options: FileOptions & TransactionOptions = {},
): Promise<LoadSummary> {
  const spec = findLoadSpec(table)
  if (files.length === 0) throw new UsageError('name a file to load')
  if (options.encoding !== undefined) checkEncoding(options.encoding)
  if (config.store) throw new UsageError('load writes only to a local warehouse; run it without --store')

  const folder = await workFolder(config.dir, 'load')
  await mkdir(folder, { recursive: true })
  const engine = await openDuckDb(config)
  try {
    const loaded = await stageFiles(engine, folder, files, { config, spec, ...options })
    await prepareFolder(config.dir)
    const merge = async (tx: Transaction) => {
      if (loaded.some(({ setAside }) => setAside > 0)) await mergeSetAside(tx, engine)
      return (spec.table === ACTIONS ? mergeActions : mergeUsers)(tx, engine)
    }
    return { table, added: await withTransaction(await openStore(config), merge, options), files: loaded }
  } finally {
    await engine.close()
    await rm(folder, { recursive: true, force: true })
  }
}

/** Reads the files into two views, `staged` and `set_aside`. */
async function stageFiles(
  engine: DuckDb,
  folder: string,
  files: readonly string[],
  { config, spec, encoding, dateOrder }: FileOptions & { config: Config; spec: LoadSpec },
): Promise<LoadedFile[]> {
  const { text } = engine.dialect
  const [rowsFile, setAsideFile] = [path.join(folder, 'rows.csv'), path.join(folder, 'set-aside.csv')]
  const [rows, setAside] = [await open(rowsFile, 'w'), await open(setAsideFile, 'w')]
  const staging = { spec, zone: createZone(config.timezone), dateOrder, rows, setAside }
  const loaded: LoadedFile[] = []
  try {
    for (const [number, file] of files.entries()) {
      loaded.push(await stageFile(file, number, await openRecords(engine, file, spec, encoding), staging))
    }
  } finally {
    await Promise.all([rows.close(), setAside.close()])
  }

  const csv = (file: string, names: readonly string[]) =>
    `read_csv(${fileList([file])}, auto_detect = false, header = false, hive_partitioning = false, quote = '"', escape = '"',
      new_line = '\\n', columns = {${names.map((name) => `${name}: '${['file_no', 'line'].includes(name) ? 'BIGINT' : 'STRING'}'`)}})`
  const values = spec.table === ACTIONS ? [...spec.fields, 'clock_ms'] : spec.fields
  await engine.view('staged', `FROM ${csv(rowsFile, [...values, 'file_no', 'line'])}`)
  await engine.view(
    'set_aside',
    `SELECT *, ${text(spec.table.name)} AS table_name, [${files.map((file) => text(path.resolve(file)))}][file_no + 1] AS file
    FROM ${csv(setAsideFile, ['file_no', 'line', 'reason', 'text'])}`,
  )
  return loaded
}
