import { MillraceError, UsageError } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { openDuckDb } from './engines/duckdb/engine.js'
import { scanOf } from './engines/duckdb/scan.js'
import { type PlainValue, toPlainValue } from './engines/duckdb/values.js'
import { withTypedColumns } from './schema/typed-columns.js'
import { damagedFileError } from './storage/damage.js'
import { readManifest, tablesOf } from './storage/manifest.js'
import { openStore } from './storage/open.js'
import type { Snapshot } from './storage/snapshot.js'
import { withSnapshot } from './storage/snapshot.js'

export interface QueryResult {
  readonly columns: readonly string[]
  /** The rows, as they are computed. */
  readonly batches: AsyncIterable<PlainValue[][]>
}

/** Runs a user's SQL over the tables by name, on one committed state, and hands the result to `consume`. */
export async function query(config: Config, sql: string, consume: (result: QueryResult) => Promise<void>) {
  if (!/[^\s;]/.test(sql)) throw new UsageError('the query is empty; try "SHOW TABLES"')
  const store = await openStore(config)
  const all = [...tablesOf(await readManifest(store)).keys()]
  // Pinning a table costs one link for each file, so leave out the tables that the query does not name.
  const named = all.filter((name) => sql.toLowerCase().includes(name.toLowerCase()))
  const tables = named.length === 0 || /information_schema|duckdb_|\bshow\b/i.test(sql) ? all : named

  await withSnapshot(store, { tables }, async (snapshot) => {
    snapshot.requireTables(store)
    const engine = await openDuckDb(config)
    try {
      await engine.run(`SET preserve_insertion_order = true; SET TimeZone = 'UTC'`)
      for (const name of all) {
        const stored = `(${scanOf(snapshot.table(name), snapshot.files(name))})`
        await engine.view(name, withTypedColumns(engine.dialect, name, stored)).catch(translateError)
      }
      // A streamed result would end early, and silently, at an error in a later row.
      const result = await engine.connection.run(sql).catch((error) => translateQueryError(error, snapshot))
      await consume({ columns: result.deduplicatedColumnNames(), batches: result.yieldConvertedRows(toPlainValue) })
    } finally {
      await engine.close()
    }
  })
}

/** For an unknown table DuckDB would suggest one of its own, such as `pg_views` for `pageviews`. */
function translateQueryError(error: Error, snapshot: Snapshot): never {
  const [, unknown] = /^Catalog Error: Table with name (.+) does not exist/.exec(error.message) ?? []
  // This throws, with a suggestion from the warehouse's tables.
  if (unknown !== undefined) snapshot.table(unknown)
  translateError(error)
}

function translateError(error: Error): never {
  const isMistake = /^(?:Parser|Binder|Catalog) Error/.test(error.message)
  throw damagedFileError(error) ?? new (isMistake ? UsageError : MillraceError)(error.message.trim(), { cause: error })
}
