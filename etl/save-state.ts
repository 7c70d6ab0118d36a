import { DAY_MS } from '../common/time.js'
import { FACTS_VERSION } from '../model/facts/facts.js'
import { SUMMARY_VERSION } from '../model/traffic/summaries.js'
import type { Transaction } from '../warehouse/storage/transaction.js'
import { writeLedger } from './plan/ledger.js'
import type { Plan } from './plan/plan.js'
import type { EtlState } from './plan/state.js'
import { ETL_NOTE } from './plan/state.js'
import type { ReasonCount } from './transform/requests.js'

/** Stages the ledgers that a run has changed, and the ETL's state for the next run. */
export async function saveEtlState(
  tx: Transaction,
  plan: Plan,
  counts: readonly ReasonCount[],
  overrides: Partial<EtlState> = {},
): Promise<void> {
  const { settings, state } = plan
  const folders = { ...state?.folders }
  for (const { path, ledger, listing } of plan.folders.values()) {
    folders[path] = await writeLedger(tx, ledger, { present: listing.keys(), last: folders[path] })
  }

  const unstored = Object.fromEntries(Object.entries(state?.unstored ?? {}).filter(([day]) => !plan.isRebuilt(day)))
  for (const { dt, reason, lines } of counts) {
    if (reason !== '-' && !settings.validation.storeInvalid) unstored[dt] = (unstored[dt] ?? 0) + lines
  }

  // A line from the future comes from a wrong clock, and must not make stale data look fresh.
  const instants = [(plan.isFullRebuild ? undefined : state?.newestMs) ?? [], counts.map(({ to }) => to)].flat()
  const plausible = instants.filter((instant) => instant < Date.now() + DAY_MS)

  tx.note(ETL_NOTE, {
    settings,
    roots: plan.sourceFolders,
    folders,
    sharedLogIds: plan.sharedLogIds,
    unstored,
    knowsOfBackground: true,
    factsVersion: FACTS_VERSION,
    summaryVersion: SUMMARY_VERSION,
    expiredBefore: plan.cutoffs.tables,
    newestMs: plausible.sort((a, b) => a - b).at(-1),
    ...overrides,
  } satisfies EtlState)
}
