import { messageOf } from '../../common/errors.js'
import { ETL_TABLES } from '../../warehouse/schema/summary-tables.js'
import { dayOf, filesOnDisk, tablesOf } from '../../warehouse/storage/manifest.js'
import { countReadableRows } from '../../warehouse/storage/parquet/rows.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { TableFile, Transaction } from '../../warehouse/storage/transaction.js'
import type { Problem } from './problem.js'

/** Checks that a glob finds exactly the committed files, and decodes each with an independent Parquet reader. */
export async function checkFiles(tx: Transaction, onFile: () => void): Promise<Problem[]> {
  const problems: Problem[] = []
  for (const table of tablesOf(tx.manifest).values()) {
    const isEtlTable = ETL_TABLES.some(({ name }) => name === table.name)
    const report = (path: string, damage: string) => {
      const message = `${path} ${damage}${isEtlTable ? '' : '; load or build that table again'}`
      problems.push({ message, days: isEtlTable ? [dayOf(table, { path })] : [] })
    }
    const files = tx.files(table.name)
    const committed = new Set(files.map(({ path }) => path))
    for (const path of await filesOnDisk(tx.store, table)) {
      if (!committed.has(path)) report(path, 'belongs to no commit; move it away if a rebuild leaves it')
    }
    for (const file of files) {
      const damage = await checkFile(tx.store, file)
      if (damage) report(file.path, damage)
      onFile()
    }
  }
  return problems
}

async function checkFile(store: Store, file: TableFile): Promise<string | undefined> {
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
