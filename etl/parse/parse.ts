import type { DuckDb } from '../../warehouse/engines/duckdb/engine.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { Spark } from '../../warehouse/engines/spark/engine.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { PlannedFile } from '../plan/plan.js'
import type { LineCounts, ParseOptions, RawFile } from './log-lines.js'

/** Files that are read together, and the same files as a reader takes them. */
interface Batch {
  readonly planned: PlannedFile[]
  readonly files: RawFile[]
}

/** Folders smaller than this share a batch. A larger one has its own, since one day's rows are written fastest. */
const SHARED_BATCH_BYTES = 64 * 2 ** 20
/** This bounds the working files on disk. */
const MAX_BATCH_BYTES = 2 * 2 ** 30

export const bytesIn = (files: readonly RawFile[]): number => files.reduce((sum, { bytes }) => sum + bytes, 0)

/** Groups raw files for reading. Spark takes them all at once, to keep its executors busy. */
export async function inReadingBatches(
  store: Store,
  engine: Engine,
  planned: readonly PlannedFile[],
): Promise<Batch[]> {
  const batches: (Batch & { bytes: number })[] = []
  for (const each of planned) {
    const file: RawFile = {
      location: store.locate(each.path),
      bytes: (await store.sizeOf(each.path)) ?? 0,
      source: each.source,
      logId: each.logId,
      firstLine: each.firstLine,
      previous: each.previous && store.locate(each.previous),
      next: each.next && store.locate(each.next),
    }
    const last = batches.at(-1)
    const limit = last?.planned[0]?.folder === each.folder ? MAX_BATCH_BYTES : SHARED_BATCH_BYTES
    if (last && (engine.capabilities.distributed || last.bytes + file.bytes <= limit)) {
      last.planned.push(each)
      last.files.push(file)
      last.bytes += file.bytes
    } else batches.push({ planned: [each], files: [file], bytes: file.bytes })
  }
  return batches
}

/** Defines `log_lines` and `rejected_lines` over some raw files, and returns each file's counts. */
export async function readLines(engine: Engine, files: RawFile[], options: ParseOptions): Promise<LineCounts[]> {
  if (engine.capabilities.parser === 'sql') {
    const { parseRawFiles } = await import('./spark/raw-files.js')
    return parseRawFiles(engine as Spark, files, options)
  }
  const { parseRawFiles } = await import('./duckdb/raw-files.js')
  return parseRawFiles(engine as DuckDb, files, options)
}
