import { sumBy } from '../common/collections.js'
import { createZone } from '../common/zone.js'
import type { Config } from '../config/load.js'
import { type CollectorStatus, collectorStatus } from '../ingest/status.js'
import { dayOf, readManifest, rowsIn, userTables } from '../warehouse/storage/manifest.js'
import { openStore } from '../warehouse/storage/open.js'
import { finishKilledCommit } from '../warehouse/storage/snapshot.js'
import { listRawFiles, RAW } from './plan/raw-listing.js'
import { selectFiles } from './plan/select-files.js'
import { readEtlState } from './plan/state.js'
import { type RunRecord, recentRuns } from './run-log.js'

interface TableStatus {
  readonly name: string
  readonly rows: number
  readonly files: number
  readonly bytes: number
  readonly firstDay: string | null
  readonly lastDay: string | null
}

export interface PipelineStatus {
  readonly timezone: string
  /** The latest request in the tables: its time in the warehouse's zone, and its age. */
  readonly newest: { readonly time: string; readonly ageSeconds: number } | null
  /** Raw files that the next `etl` will read. */
  readonly waitingFiles: number
  readonly tables: readonly TableStatus[]
  /** Newest first. */
  readonly runs: readonly RunRecord[]
  readonly collector: CollectorStatus
}

/** How far behind each stage is. It reads no table. */
export async function pipelineStatus(config: Config, { runs = 10 } = {}): Promise<PipelineStatus> {
  const store = await openStore(config)
  await finishKilledCommit(store)
  const { manifest, waitingFiles } = await countWaitingFiles()

  /** Starts again if a commit removes a ledger after the manifest was read. */
  async function countWaitingFiles() {
    for (;;) {
      const manifest = await readManifest(store)
      const state = readEtlState(manifest)
      try {
        const listings = await listRawFiles(store, [RAW, ...(state?.roots ?? [])])
        const { files } = await selectFiles(store, { state, listings, rebuild: undefined })
        return { manifest, waitingFiles: files.filter(({ entry }) => !entry).length }
      } catch (error) {
        if ((await readManifest(store)).commit === manifest.commit) throw error
      }
    }
  }

  const newestMs = readEtlState(manifest)?.newestMs
  const newest = (instant: number) => ({
    time: createZone(config.timezone).localText(instant),
    ageSeconds: Math.max(0, Math.round((Date.now() - instant) / 1000)),
  })
  const tables = userTables(manifest).map((table) => {
    const days = table.files
      .map((file) => dayOf(table, file))
      .filter((day) => /^\d/.test(day))
      .sort()
    return {
      name: table.name,
      rows: rowsIn(table.files),
      files: table.files.length,
      bytes: sumBy(table.files, ({ bytes }) => bytes),
      firstDay: days[0] ?? null,
      lastDay: days.at(-1) ?? null,
    }
  })
  return {
    timezone: config.timezone,
    newest: newestMs === undefined ? null : newest(newestMs),
    waitingFiles,
    tables,
    runs: await recentRuns(config.dir, runs),
    collector: await collectorStatus(config),
  }
}
