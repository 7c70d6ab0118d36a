// One removal, from top to bottom. docs/removing.md says what it reaches.
import { existsSync } from 'node:fs'
import { MillraceError, UsageError } from '../../common/errors.js'
import { isoDay } from '../../common/time.js'
import { metadataFile } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { settingsOf } from '../../config/settings.js'
import {
  type CollectorState,
  flagRemovedLogs,
  readCollectors,
  withStoppedCollectors,
} from '../../ingest/remove/collectors.js'
import { ODS_TABLES, UNKNOWN_DAY } from '../../warehouse/schema/tables.js'
import { damagedFileError } from '../../warehouse/storage/damage.js'
import { dayOf } from '../../warehouse/storage/manifest.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type Transaction, withTransaction } from '../../warehouse/storage/transaction.js'
import { type LogSummary, openRawFolders } from '../logs.js'
import { readEtlState } from '../plan/state.js'
import { removeClient } from './by-client.js'
import { removeLogs } from './by-log.js'
import { addressClient, type ClientMatcher, visitorClient } from './client.js'
import { createDraft, type RemovalCounts } from './draft.js'
import { followUp, requestFollowUp } from './follow-up.js'
import { cleanWorkingFiles, describeLeftovers } from './leftovers.js'
import { onEmbeddedEngine, withEmbeddedEngine } from './parsed-lines.js'
import { RemovalRecord } from './record.js'
import { redoTables } from './tables.js'

/** What to remove. Exactly one is given. */
export interface RemovalRequest {
  readonly logs?: readonly string[] | undefined
  readonly address?: string | undefined
  readonly visitor?: string | undefined
}

export interface RemovalOptions {
  /** Without this, nothing changes. */
  readonly confirmed?: boolean | undefined
  readonly onWarning?: (message: string) => void
  /** Called last in the transaction, with the days on which the tables change, to add what is made from them. */
  readonly beforeCommit?: (tx: Transaction, days: readonly string[]) => Promise<void>
}

/** What a removal took, or would take. */
export interface RemovalSummary extends Readonly<RemovalCounts> {
  readonly removed: boolean
  /** `requests` + `rejected` + `blank` + `unread`. */
  readonly lines: number
  readonly firstDay: string | null
  readonly lastDay: string | null
  readonly logs: readonly LogSummary[]
  /** Files in the user's own source folders that still hold the lines. */
  readonly untouchedFiles: readonly string[]
  readonly notes: readonly string[]
}

/** Takes lines out of the raw files and every table, in one commit, and remembers them. */
export async function removeLines(
  config: Config,
  request: RemovalRequest,
  options: RemovalOptions = {},
): Promise<RemovalSummary> {
  const { logs, address, visitor } = request
  if ([logs, address, visitor].filter((given) => given !== undefined).length !== 1) {
    throw new UsageError('say what to remove with one of --log, --address and --visitor')
  }
  const subject = logs ?? (address === undefined ? visitorClient(visitor ?? '') : addressClient(address))
  if (config.store) {
    throw new UsageError(
      `lines cannot be removed from ${config.store}, only from a local data folder; build a new store from logs without them`,
    )
  }
  if (!existsSync(metadataFile(config.dir))) throw new MillraceError(`${config.dir} is not a data folder; check --dir`)

  const { confirmed, onWarning = () => {} } = options
  const store = await openStore(config)
  const attempt = (collectors: readonly CollectorState[]) =>
    withTransaction(store, (tx) => stage(tx, config, subject, { ...options, collectors }), { onWait: onWarning }).catch(
      (error) => {
        throw damagedFileError(error) ?? error
      },
    )
  if (!confirmed) return attempt(await readCollectors(config.dir))
  return withStoppedCollectors(config, onWarning, async (collectors) => {
    const summary = await attempt(collectors)
    await followUp(config, collectors)
    await flagRemovedLogs(
      collectors,
      summary.logs.filter(({ lines }) => lines > 0),
    )
    return summary
  })
}

async function stage(
  tx: Transaction,
  config: Config,
  subject: ClientMatcher | readonly string[],
  { confirmed = false, beforeCommit, collectors }: RemovalOptions & { collectors: readonly CollectorState[] },
): Promise<RemovalSummary> {
  // A setting that has changed since the last run waits for the next.
  const state = readEtlState(tx.manifest)
  const settings = state?.settings ?? settingsOf(config)
  const folders = await openRawFolders(tx.store, state)

  // 1. Find the lines, mark them in the raw files, and drop their rows from the days whose raw files are gone.
  const { draft, logs } = await withEmbeddedEngine(config, async (engine) => {
    const draft = createDraft({
      tx,
      engine,
      record: await RemovalRecord.open(tx),
      settings,
      state,
      folders,
      collectors,
    })
    if (!('isIn' in subject)) return { draft, logs: await removeLogs(draft, subject) }
    await removeClient(draft, subject)
    await cleanWorkingFiles(draft, subject)
    return { draft, logs: [] }
  })
  const { counts, notes } = draft
  const lines = counts.requests + counts.rejected + counts.blank + counts.unread
  if (lines > 0) notes.push(...(await describeLeftovers(draft)))
  if (collectors.some(({ isRunning }) => isRunning)) {
    notes.push('a collector is running, and its open files were not searched; stop it before you give --yes')
  }

  if (confirmed) {
    // 2. Make those days' tables again, and remember the lines.
    if (state && draft.redone.size + draft.changedFolders.size > 0)
      await redoTables(draft, { ...onEmbeddedEngine(config), ...settings }, state)
    await draft.record.save()
    await requestFollowUp(draft)
  } else tx.cancel()
  await beforeCommit?.(
    tx,
    counts.requests + counts.rejected === 0 ? [] : [...new Set([...draft.days, ...changedDays(tx)])].sort(),
  )

  const days = [...draft.days]
    .filter((day) => day !== UNKNOWN_DAY)
    .sort()
    .map(isoDay)
  const untouchedFiles = [...draft.untouched].map((file) => tx.store.locate(file))
  return {
    removed: confirmed,
    lines,
    ...counts,
    firstDay: days[0] ?? null,
    lastDay: days.at(-1) ?? null,
    logs,
    untouchedFiles,
    notes,
  }
}

/** A session that loses a pageview can change on other days too. */
const changedDays = (tx: Transaction) =>
  ODS_TABLES.flatMap((table) =>
    (tx.manifest.tables[table.name]?.files ?? [])
      .filter(({ path }) => tx.supersedes(path))
      .map((file) => dayOf(table, file)),
  )
