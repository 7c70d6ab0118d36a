import type { Config } from '../../config/load.js'
import type { Settings } from '../../config/settings.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { withEngine } from '../../warehouse/engines/open.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { batchRawFiles, parse } from '../parse/parse.js'
import type { PlannedFile } from '../plan/select-files.js'
import { withClientAddress } from '../transform/proxy.js'

const PAGE_ROWS = 100_000

/** Lines are removed on this machine, whichever engine is configured. Both give the same tables. */
export const onEmbeddedEngine = (config: Config): Config => ({ ...config, etl: { ...config.etl, engine: 'duckdb' } })

export const withEmbeddedEngine = <Result>(config: Config, work: (engine: Engine) => Promise<Result>) =>
  withEngine(onEmbeddedEngine(config), work)

/**
 * Parses files as the ETL does, a batch at a time. Each batch has the views `log_lines` and `rejected_lines`, and one named
 * by `clients` in which `remote_addr` is the client behind any proxies.
 */
export async function* parsedBatches(
  tx: Transaction,
  engine: Engine,
  settings: Settings,
  files: readonly PlannedFile[],
) {
  for (const batch of await batchRawFiles(tx.store, engine, files)) {
    const scratch = tx.scratch()
    await parse(engine, batch.rawFiles, { settings, scratch })
    yield { files: batch.files, clients: await withClientAddress(engine, settings, 'log_lines') }
    await tx.store.remove(tx.store.pathOf(scratch))
  }
}

/** Yields the rows of a large result, without holding them all. */
export async function* pagedRows<Row>(engine: Engine, select: string): AsyncGenerator<Row> {
  await engine.table('paged_rows', `SELECT *, ${engine.dialect.uniqueNumber} AS _row FROM (${select}) AS result`)
  for (let done = 0; ; done += PAGE_ROWS) {
    const rows = await engine.rows<Row>(`SELECT * FROM paged_rows WHERE _row > ${done} AND _row <= ${done + PAGE_ROWS}`)
    yield* rows
    if (rows.length < PAGE_ROWS) return
  }
}

/** A condition that a text is one of many. */
export const isAmong = ({ dialect }: Engine, subject: string, values: Iterable<string>): string => {
  const rows = [...values].map(dialect.text)
  return rows.length > 0 ? `${subject} IN (SELECT unnest([${rows}]))` : 'false'
}
