import { messageOf } from '../common/errors.js'
import type { Config } from '../config/load.js'
import { rememberSettings } from '../config/remember.js'
import { keptColumns } from '../format/extra-columns.js'
import { createParser } from '../format/parser.js'
import { damageIn } from '../warehouse/storage/damage.js'
import type { Manifest } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { type Transaction, withTransaction } from '../warehouse/storage/transaction.js'
import { etlStateOf } from './plan/ledger.js'
import { recordRun } from './run-log.js'
import type { EtlSummary } from './summary.js'
import { type UpdateOptions, updateTables } from './update.js'

/** Brings the tables up to date with the raw files, in one commit, and notes the run for `status`. */
export async function runEtl(config: Config, options: UpdateOptions = {}): Promise<EtlSummary> {
  checkSettings(config)
  const started = new Date()
  const timing = () => ({ startedAt: started.toISOString(), seconds: (Date.now() - started.getTime()) / 1000 })
  const onWait = (holder: string) => options.onWarning?.(`waiting for ${holder}, which is writing to the warehouse`)
  try {
    const store = await openStore(config)
    let settled = config
    const work = (tx: Transaction) => {
      settled = withBuiltSettings(config, tx.manifest)
      return updateTables(tx, settled, options)
    }
    const report = await withTransaction(store, work, { onWait })
    await rememberSettings(settled)
    if (config.spark.hive) await (await import('../warehouse/engines/spark/hive.js')).registerInHive(config)
    const { lines, rejected, pageviews, sessions } = report
    await recordRun(config.dir, {
      ...timing(),
      outcome: 'done',
      lines,
      rejected,
      pageviews,
      strategy: sessions?.strategy,
    })
    return report
  } catch (cause) {
    const error = damageIn(cause) ?? cause
    await recordRun(config.dir, { ...timing(), outcome: 'failed', error: messageOf(error).slice(0, 500) })
    throw error
  }
}

/** The manifest has the last word on a setting that was not given: a kill can come before the folder remembers it. */
function withBuiltSettings(config: Config, manifest: Manifest): Config {
  const built = Object.entries(etlStateOf(manifest)?.settings ?? {})
  return { ...config, ...Object.fromEntries(built.filter(([key]) => !config.stated.includes(key))) }
}

/** Refuses a format or a kept field that cannot be used, before anything remembers it. */
function checkSettings(config: Config): void {
  createParser(config)
  keptColumns(config)
}
