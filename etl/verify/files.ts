import { messageOf } from '../../common/errors.js'
import { ODS_TABLES } from '../../warehouse/schema/tables.js'
import { dayOf, tablesOf } from '../../warehouse/storage/manifest.js'
import { countReadableRows } from '../../warehouse/storage/parquet/rows.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import { filesOnDisk } from '../plan/rebuild.js'
import type { Problem } from './problem.js'

/** Checks that a glob finds just the committed files, and decodes each with a reader that did not write it. */
export async function checkFiles(tx: Transaction, onFile: () => void): Promise<Problem[]> {
  const problems: Problem[] = []
  for (const table of tablesOf(tx.manifest).values()) {
    const isOurs = ODS_TABLES.some(({ name }) => name === table.name)
    const report = (path: string, fault: string) => {
      const message = `${path} ${fault}${isOurs ? '' : '; load or build that table again'}`
      problems.push({ message, days: isOurs ? [dayOf(table, { path })] : [] })
    }
    const files = tx.files(table.name)
    const committed = new Set(files.map(({ path }) => path))
    for (const path of await filesOnDisk(tx.store, table)) {
      if (!committed.has(path)) report(path, 'belongs to no commit; move it away if a rebuild leaves it')
    }
    for (const file of files) {
      const fault = await faultOf(tx.store, file)
      if (fault) report(file.path, fault)
      onFile()
    }
  }
  return problems
}

async function faultOf(store: Store, file: TableFile): Promise<string | undefined> {
  const bytes = await store.sizeOf(file.path)
  if (bytes === undefined) return 'is missing'
  if (bytes !== file.bytes) return `has ${bytes} bytes, and was committed with ${file.bytes}`
  try {
    const rows = await countReadableRows(store, file)
    return rows === file.rows ? undefined : `has ${rows} rows, and was committed with ${file.rows}`
  } catch (error) {
    return `cannot be read: ${messageOf(error)}`
  }
}
