// A removal with all that is built on the tables: task results are made again, and marts and exports are named.
import { dropResults, findStaleTasks, rerunTasks, type StaleTasks } from '../analysis/tasks/renew.js'
import type { Config } from '../config/load.js'
import { onEmbeddedEngine } from '../etl/remove/parsed-lines.js'
import { type RemovalOptions, type RemovalRequest, type RemovalSummary, removeLines } from '../etl/remove/remove.js'
import { ETL_TABLES } from '../warehouse/schema/summary-tables.js'
import { type PastExport, pastExports } from './export/history.js'
import { martsHolding } from './marts/state.js'

export interface Removal extends RemovalSummary {
  /** Whether `report.html` is among what goes. The caller writes it again. */
  readonly report: boolean
  /** The tasks whose results are made again, and where they are kept. */
  readonly tasks: readonly { readonly store: string; readonly ids: readonly number[] }[]
  /** These still hold the lines, or figures made from them. */
  readonly marts: readonly { readonly mart: string; readonly tables: readonly string[] }[]
  readonly exports: readonly Omit<PastExport, 'days'>[]
}

const REPORT = 'report.html'

export async function runRemoval(
  config: Config,
  request: RemovalRequest,
  options: Omit<RemovalOptions, 'beforeCommit'> = {},
): Promise<Removal> {
  const { confirmed, onWarning = () => {} } = options
  let stale: StaleTasks[] = []
  let derived: Pick<Removal, 'report' | 'marts' | 'exports'> = { report: false, marts: [], exports: [] }
  const summary = await removeLines(config, request, {
    ...options,
    async beforeCommit(tx, days) {
      if (days.length === 0) return
      const marts = martsHolding(tx.manifest, days)
      const holds = ({ table, days: exported }: PastExport) =>
        ETL_TABLES.some(({ name }) => name === table)
          ? exported.some((day) => days.includes(day))
          : marts.some(({ tables }) => tables.includes(table)) &&
            exported.some((day) => day === '' || day >= (days[0] ?? ''))
      const exports = (await pastExports(config))
        .filter(holds)
        .map(({ table, into, server }) => ({ table, into, server }))
      derived = { report: (await tx.store.sizeOf(REPORT)) !== undefined, marts, exports }
      if (derived.report) tx.discard(REPORT)
      stale = await findStaleTasks(config, days)
      if (confirmed) for (const tasks of stale) await dropResults(tx, tasks)
    },
  })
  if (confirmed) for (const tasks of stale) await rerunTasks(onEmbeddedEngine(config), tasks, onWarning)
  const tasks = stale.map(({ store, tasks }) => ({ store: store.description, ids: tasks.map(({ id }) => id) }))
  return { ...summary, ...derived, tasks }
}
