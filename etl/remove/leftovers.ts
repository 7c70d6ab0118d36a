// The rest of the data folder: working files that may quote a removed line, and copies that a removal cannot take.

import { mkdir, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing } from '../../common/errors.js'
import { listFolder } from '../../common/files.js'
import { spoolStatus } from '../../ingest/ship/backlog.js'
import { ETL_TABLES } from '../../warehouse/schema/summary-tables.js'
import { filesOnDisk } from '../../warehouse/storage/manifest.js'
import { RAW } from '../plan/raw-listing.js'
import { fileHolds } from './by-client.js'
import type { ClientMatcher } from './client.js'
import type { RemovalDraft } from './draft.js'

const RUN_LOG = 'state/runs.jsonl'
const SPARK_LOGS = 'logs'
/** What a receiver or a Kafka source was writing. Neither has acknowledged it, so the lines are sent again. */
const UNACKNOWLEDGED = /^\.(?:incoming\/)?[^/]*\.tmp$/

/** Has the commit take the client out of the logs of runs, and out of half-written files. */
export async function cleanWorkingFiles({ tx }: RemovalDraft, client: ClientMatcher): Promise<void> {
  const { store } = tx
  const sparkLogs = (await store.list(SPARK_LOGS)).filter((name) => /^spark-[^/]*\.log$/.test(name))
  const halfWritten = (await store.list(RAW)).filter((name) => UNACKNOWLEDGED.test(name))
  for (const file of [
    ...sparkLogs.map((name) => `${SPARK_LOGS}/${name}`),
    ...halfWritten.map((name) => `${RAW}/${name}`),
  ]) {
    if (await fileHolds(store.locate(file), client).catch(ignoreMissing)) tx.discard(file)
  }

  const runs = ((await store.read(RUN_LOG)) ?? '').split('\n')
  const error = /"error":"(?:[^"\\]|\\.)*"?/
  const cleaned = runs.map((run) => run.replace(error, (text) => (client.isIn(text) ? '"error":"(removed)"' : text)))
  if (cleaned.every((run, index) => run === runs[index])) return
  const copy = path.join(tx.scratch(), path.basename(RUN_LOG))
  await mkdir(path.dirname(copy), { recursive: true })
  await writeFile(copy, cleaned.join('\n'))
  tx.replace(RUN_LOG, copy)
}

/** Names what is in the data folder, may hold the lines, and is out of a removal's reach. */
export async function describeLeftovers({ tx, collectors }: RemovalDraft): Promise<string[]> {
  const { store, manifest } = tx
  const notes: string[] = []
  for (const { folder } of collectors) {
    const spool = await spoolStatus(folder)
    if (spool?.files)
      notes.push(
        `${spool.spool} holds lines that are on their way to ${spool.to}; remove them there once they have arrived`,
      )
  }
  const committed = new Set(Object.values(manifest.tables).flatMap(({ files }) => files.map((file) => file.path)))
  const onDisk = (await Promise.all(ETL_TABLES.map((table) => filesOnDisk(store, table)))).flat()
  const orphan = onDisk.find((file) => !committed.has(file))
  if (orphan)
    notes.push(
      `${store.locate(orphan)} belongs to no commit, and was not searched; millrace verify names all such files`,
    )
  if ((await listFolder(store.locate('state/work'))).some((name) => name.startsWith('reading.'))) {
    notes.push(
      'a running query or millrace serve keeps the earlier table files in state/work/ until it ends, is asked again or has been idle for 15 minutes',
    )
  }
  return notes
}
