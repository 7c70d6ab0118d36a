import { sumBy } from '../../common/collections.js'
import type { CopiedFile } from '../../warehouse/engines/derivation.js'
import type { DuckDb } from '../../warehouse/engines/duckdb/engine.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import type { Spark } from '../../warehouse/engines/spark/engine.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { PlannedFile } from '../plan/select-files.js'
import type { Prefetcher } from './duckdb/prefetcher.js'
import type { LineCounts, ParseOptions, RawFile } from './log-lines.js'

/** Files that are parsed together, as the plan and as a parser describe them. */
interface RawBatch {
  readonly files: PlannedFile[]
  readonly rawFiles: RawFile[]
  bytes: number
}

/** Folders smaller than this share a batch. A larger one has its own, since a single day's rows are written fastest. */
const SHARED_BATCH_BYTES = 64 * 2 ** 20
/** This bounds the working files on disk. */
const MAX_BATCH_BYTES = 2 * 2 ** 30

/** Groups raw files for parsing. A distributed engine takes them all at once, to keep its executors busy. */
export async function batchRawFiles(store: Store, engine: Engine, files: readonly PlannedFile[]): Promise<RawBatch[]> {
  const batches: RawBatch[] = []
  for (const file of files) {
    const { path, source, logId, firstLine } = file
    const bytes = (await store.sizeOf(path)) ?? 0
    const [previous, next] = [file.previous, file.next].map((other) => other && store.locate(other))
    const rawFile = { location: store.locate(path), bytes, source, logId, firstLine, previous, next }
    const last = batches.at(-1)
    const limit = last?.files[0]?.folder === file.folder ? MAX_BATCH_BYTES : SHARED_BATCH_BYTES
    if (last && (engine.capabilities.distributed || last.bytes + bytes <= limit)) {
      last.files.push(file)
      last.rawFiles.push(rawFile)
      last.bytes += bytes
    } else batches.push({ files: [file], rawFiles: [rawFile], bytes })
  }
  return batches
}

/** An `onBytes` callback that reports the running total for some batches. */
export function byteCounter(batches: readonly RawBatch[], report: (done: number, total: number) => void) {
  const total = sumBy(batches, ({ bytes }) => bytes)
  let done = 0
  return (bytes: number): void => {
    done += bytes
    report(done, total)
  }
}

export interface ParsedFiles {
  /** For each file. */
  readonly counts: readonly LineCounts[]
  /** The local Parquet files that hold exactly the rows of `log_lines`, if there are such. */
  readonly sources?: readonly CopiedFile[] | undefined
}

/** Defines the views `log_lines` and `rejected_lines` over some raw files. */
export async function parse(
  engine: Engine,
  files: RawFile[],
  options: ParseOptions & { readonly prefetcher?: Prefetcher | undefined },
): Promise<ParsedFiles> {
  if (engine.capabilities.parser === 'sql') {
    const { parseRawFiles } = await import('./spark/raw-files.js')
    return { counts: await parseRawFiles(engine as Spark, files, options) }
  }
  const { parseRawFiles } = await import('./duckdb/raw-files.js')
  return parseRawFiles(engine as DuckDb, files, options)
}
