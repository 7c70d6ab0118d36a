// Makes the tables of a removal's days again, with the ETL's own steps.
import { DAY_MS } from '../../common/time.js'
import { createZone } from '../../common/zone.js'
import type { Config } from '../../config/load.js'
import { FACTS_VERSION } from '../../model/facts/facts.js'
import { dayOfFile } from '../../model/reopen.js'
import { EVENTS, ORIGIN, PAGEVIEWS, REJECTED, type TableDefinition, VISITS } from '../../warehouse/schema/tables.js'
import { dropDays } from '../plan/drop-days.js'
import { isAllRemoved } from '../plan/ledger.js'
import type { Plan } from '../plan/plan.js'
import { type RawFolder, selectDays } from '../plan/select-files.js'
import type { EtlState } from '../plan/state.js'
import { updateTables } from '../run.js'
import { saveEtlState } from '../save-state.js'
import type { RemovalDraft } from './draft.js'
import { withEmbeddedEngine } from './parsed-lines.js'
import { screenPlan } from './screen.js'

/** Raw files that are new stay unread, and retention waits for the next run. */
export async function redoTables(draft: RemovalDraft, config: Config, state: EtlState): Promise<void> {
  const { tx, record, marked, redone } = draft
  const folders = new Map(draft.folders.map((folder) => [folder, withoutUnread(folder)]))
  const selection = selectDays([...folders.values()], (day) => redone.has(day))
  const changed = [...draft.changedFolders].flatMap((folder) => folders.get(folder) ?? [])
  const unscreened: Plan = {
    ...selection,
    folders: new Map(
      [...changed, ...selection.files.map(({ folder }) => folder)].map((folder) => [folder.path, folder]),
    ),
    settings: state.settings,
    state: { ...state, unstored: draft.unstored },
    sourceFolders: state.roots,
    listings: new Map(),
    logFiles: [],
    sharedLogIds: state.sharedLogIds,
    rebuild: undefined,
    isFullRebuild: false,
    hasNewFactRules: state.factsVersion !== FACTS_VERSION,
    cutoffs: { tables: state.expiredBefore, raw: undefined, compress: undefined },
  }
  const plan = await screenPlan(tx, config, unscreened, { record, marked })

  // The rows that are left of the days without raw files are sessionized again.
  const kept = plan.keptDays.filter((day) => day >= (state.expiredBefore ?? ''))
  const keptFilesOf = ({ name }: TableDefinition) => tx.files(name).filter((file) => kept.includes(dayOfFile(file)))
  for (const table of [PAGEVIEWS, VISITS]) tx.remove(table.name, keptFilesOf(table))
  const keptFiles = { requests: keptFilesOf(ORIGIN), events: keptFilesOf(EVENTS), rejected: keptFilesOf(REJECTED) }
  const dropped = { ...(await dropDays(tx, plan)), resessionizedDays: kept, keptFiles }
  const { reasonCounts } = await updateTables(tx, config, plan, dropped, {})

  const isNewestRedone =
    state.newestMs !== undefined && redone.has(createZone(state.settings.timezone).dtOf(state.newestMs))
  const newestMs = isNewestRedone ? await newestRequest(draft, config) : state.newestMs
  await saveEtlState(tx, plan, reasonCounts, { newestMs, knowsOfBackground: state.knowsOfBackground })
}

function withoutUnread({ path, listing, ledger }: RawFolder): RawFolder {
  const isRead = (name: string, entry = ledger.get(name)) => entry !== undefined && !(entry.gone && isAllRemoved(entry))
  return { path, ledger, listing: new Map([...listing].filter(([name]) => isRead(name))) }
}

function newestRequest({ tx }: RemovalDraft, config: Config): Promise<number | undefined> {
  return withEmbeddedEngine(config, async (engine) => {
    await engine.scan('requests', ORIGIN, tx.files(ORIGIN.name))
    const select = `SELECT max(instant_ms) AS instant FROM requests WHERE instant_ms < ${Date.now() + DAY_MS}`
    return (await engine.rows<{ instant: number | null }>(select))[0]?.instant ?? undefined
  })
}
