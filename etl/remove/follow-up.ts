// The part of a removal that no commit can hold, because other processes write those files without the writer's lock: the
// tracker's logs and the collectors' held lines. The commit leaves a file that asks for it, so that a kill only delays it.
import { rm } from 'node:fs/promises'
import path from 'node:path'
import { messageOf } from '../../common/errors.js'
import { listFolder } from '../../common/files.js'
import { readVersioned, versionedJson } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { type StoppedCollector, withStoppedCollectors } from '../../ingest/remove/collectors.js'
import { cleanTrackerLogs } from '../../ingest/remove/tracker-logs.js'
import { openStore } from '../../warehouse/storage/open.js'
import { withTransaction } from '../../warehouse/storage/transaction.js'
import type { RemovalDraft } from './draft.js'
import { FOLLOW_UPS, RemovalRecord, textOfLine } from './record.js'

interface FollowUp {
  /** The days of the hashes to look for. */
  readonly days: readonly string[]
  readonly streams: readonly string[]
}

export async function requestFollowUp({ tx, counts, days, streams }: RemovalDraft): Promise<void> {
  if (counts.trackerLines + counts.held === 0) return
  await tx.attach(FOLLOW_UPS, versionedJson({ days: [...days], streams } satisfies FollowUp))
}

export async function followUp(config: Config, collectors: readonly StoppedCollector[]): Promise<void> {
  const folder = path.join(config.dir, FOLLOW_UPS)
  for (const name of await listFolder(folder)) {
    const { days = [], streams = [] } = (await readVersioned<FollowUp>(path.join(folder, name))) ?? {}
    const isRemoved = await withTransaction(await openStore(config), async (tx) => {
      const record = await RemovalRecord.open(tx)
      const keys = new Set<string>()
      for (const day of days) for (const key of (await record.keysOf(day)).lines) keys.add(key)
      return (line: Buffer) => keys.size > 0 && keys.has(record.keyOf(textOfLine(line)))
    })
    for (const { positions, save } of collectors) {
      for (const [id, cursor] of positions.cursors) {
        const { held, stream = '' } = cursor
        if (held && (streams.includes(stream) || isRemoved(Buffer.from(held, 'base64'))))
          positions.cursors.set(id, { ...cursor, held: undefined })
      }
      if (positions.hasChanges) await save()
    }
    await cleanTrackerLogs(config.dir, collectors, { isRemoved, streams })
    await rm(path.join(folder, name))
  }
}

/** For the ETL, which must go on even if this cannot. */
export async function finishKilledRemoval(
  config: Config,
  onWarning: (message: string) => void = () => {},
): Promise<void> {
  await withStoppedCollectors(config, onWarning, (collectors) => followUp(config, collectors)).catch((error) =>
    onWarning(
      `a killed millrace remove has left lines in tracker/ or with a collector, and they cannot be taken out yet: ${messageOf(error)}`,
    ),
  )
}
