import { sumBy } from '../../common/collections.js'
import { MillraceError } from '../../common/errors.js'
import { MANIFEST } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { withEngine } from '../../warehouse/engines/open.js'
import { openStore } from '../../warehouse/storage/open.js'
import { finishKilledCommit } from '../../warehouse/storage/snapshot.js'
import { type Transaction, type TransactionOptions, withTransaction } from '../../warehouse/storage/transaction.js'
import { readEtlState } from '../plan/state.js'
import { checkAccounting, type LineBalance } from './accounting.js'
import { checkFiles } from './files.js'
import { checkModels } from './models.js'
import type { Problem } from './problem.js'

export interface Audit {
  readonly files: number
  /** Absent where `etl` has never run. */
  readonly accounts: LineBalance | undefined
  readonly problems: readonly Problem[]
}

interface VerifyOptions extends TransactionOptions {
  readonly onProgress?: (share: number) => void
}

/** Audits all the stored data. It changes nothing, but holds the writer's lock so that no commit runs meanwhile. */
export async function verify(config: Config, { onWait, onProgress }: VerifyOptions = {}): Promise<Audit> {
  const store = await openStore(config)
  await finishKilledCommit(store)
  if ((await store.sizeOf(MANIFEST)) === undefined) {
    throw new MillraceError(
      `${store.locate(MANIFEST)} is missing, so there are no tables to verify; check --dir, or run millrace etl`,
    )
  }

  async function audit(tx: Transaction): Promise<Audit> {
    const files = sumBy(Object.values(tx.manifest.tables), (table) => table.files.length)
    let checked = 0
    const damage = await checkFiles(tx, () => onProgress?.(++checked / (files + 1)))
    const state = readEtlState(tx.manifest)
    if (!state) return { files, accounts: undefined, problems: damage }

    const { accounts, problems } = await checkAccounting(tx, state)
    const disagreements = damage.length > 0 ? [] : await withEngine(config, (engine) => checkModels(tx, engine, state))
    return { files, accounts, problems: [...damage, ...problems, ...disagreements] }
  }
  return withTransaction(store, audit, { onWait, allowUnmigrated: true })
}
