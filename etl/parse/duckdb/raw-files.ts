// The DuckDB parser: worker threads turn raw files into dictionary-encoded Parquet, which DuckDB then queries.
//
// 1. splits.ts divides the files into splits, and threads.ts gives each thread a SplitParser (split-parser.ts).
// 2. A SplitParser reads bytes (line-buffer.ts) and processes them in batches of lines (line-batch.ts).
// 3. The fast path is a Scanner (scanner.ts), compiled for the current format (scanner-cache.ts, scan-steps.ts,
//    json-template.ts). It maps each field's bytes to a dictionary id (field-reader.ts, dictionary-index.ts).
// 4. Any line that the Scanner declines takes the slow path: the exact parser in format/parser.ts.
// 5. Both paths append to the split's Parquet files (row-writer.ts, log-row-writer.ts, dictionary.ts).
//
// prefetcher.ts starts the same work early, while the collector is still running.

import { mkdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { sumBy } from '../../../common/collections.js'
import { keptColumns } from '../../../format/kept-columns.js'
import type { CopiedFile } from '../../../warehouse/engines/derivation.js'
import { DUCKDB } from '../../../warehouse/engines/dialect.js'
import type { DuckDb } from '../../../warehouse/engines/duckdb/engine.js'
import { fileList, scanOf } from '../../../warehouse/engines/duckdb/scan.js'
import type { Column } from '../../../warehouse/schema/tables.js'
import { privateColumns } from '../../transform/privacy.js'
import {
  addCounts,
  LOG_LINE_COLUMNS,
  NO_LINES,
  type ParseOptions,
  type RawFile,
  REJECTED_LINE_COLUMNS,
} from '../log-lines.js'
import type { Prefetcher } from './prefetcher.js'
import type { SplitResult } from './split-parser.js'
import { estimateWork, evenSplitBytes, type FileChunk, planSplits, type Split } from './splits.js'
import { createQueue, runQueue } from './threads.js'

/** With less work than this, a thread takes longer to start and warm up than it saves. */
const THREAD_BYTES = 96 * 2 ** 20
const MAX_THREADS = 8

interface ThreadOptions extends ParseOptions {
  readonly prefetcher?: Prefetcher | undefined
  /** Overrides for tests. They never change the result. */
  readonly threads?: number
  readonly splitBytes?: number
}

/** Parses raw files into Parquet in the scratch folder, and defines `log_lines` and `rejected_lines` over it. */
export async function parseRawFiles(engine: DuckDb, files: RawFile[], options: ThreadOptions) {
  const { settings, scratch, onBytes } = options
  const columns = [...LOG_LINE_COLUMNS, ...keptColumns(settings)]
  const work = sumBy(files, (file) => estimateWork(file))
  const threads = options.threads ?? Math.min(availableParallelism(), MAX_THREADS, Math.ceil(work / THREAD_BYTES))
  await mkdir(scratch, { recursive: true })
  const { prefetched = [], warm } = (await options.prefetcher?.handOver(files, settings)) ?? {}
  const existing = prefetched.map((each) => each?.splits)
  const splits = planSplits(files, options.splitBytes ?? evenSplitBytes(work, threads), existing)

  const results = new Map<Split, SplitResult>()
  function record(split: Split, result: SplitResult) {
    results.set(split, result)
    onBytes?.(sumBy(split, ({ start, end }) => end - start))
  }
  for (const split of splits) {
    const { fileNo, start } = split[0] as FileChunk
    const result = prefetched[fileNo]?.results[existing[fileNo]?.findIndex(([chunk]) => chunk?.start === start) ?? -1]
    if (result) record(split, result)
  }
  const reused = new Set(results.keys())
  const pending = splits.filter((split) => !reused.has(split))
  const queue = createQueue(pending, scratch)
  await runQueue(queue, { settings, threads, warm }, (index, result) => record(queue.splits[index] as Split, result))

  const totals = files.map(() => ({ lines: 0, counts: NO_LINES }))
  const outputs = splits.map((split) => {
    const result = results.get(split) as SplitResult
    const { fileNo } = split[0] as FileChunk
    // Each chunk's lines were numbered from the start of the file, and a prefetched file was numbered 0.
    const offsets = { log_line: totals[fileNo]?.lines ?? 0, file_no: reused.has(split) ? fileNo : 0 }
    for (const [index, counts] of result.chunks.entries()) {
      const total = totals[split[index]?.fileNo ?? 0] as (typeof totals)[number]
      total.lines += counts.lines
      total.counts = addCounts(total.counts, counts)
    }
    return { ...result, offsets }
  })
  const parts = (kind: 'read' | 'rejected') =>
    outputs.flatMap(({ [kind]: location, offsets }) => (location ? { location, offsets } : []))
  await engine.view('log_lines', viewOver(columns, parts('read')))
  await engine.view('rejected_lines', viewOver(REJECTED_LINE_COLUMNS, parts('rejected')))
  // A line that the scanner declined can leave unused dictionary entries, such as an address in the guid column.
  // Copying the dictionaries would leak those past the privacy settings.
  const mayBeCopied = Object.keys(privateColumns(DUCKDB, settings)).length === 0
  return { counts: totals.map(({ counts }) => counts), sources: mayBeCopied ? parts('read') : undefined }
}

function viewOver(columns: readonly Column[], parts: readonly CopiedFile[]): string {
  if (parts.length === 0) return scanOf({ name: 'lines', columns, partitionBy: [] }, [])
  const selected = columns.map(({ name }) => {
    const offsets = parts.map(({ offsets = {} }) => (Object.hasOwn(offsets, name) ? offsets[name] : 0))
    return offsets.some(Boolean) ? `${name} + [${offsets}][file_index::BIGINT + 1] AS ${name}` : DUCKDB.name(name)
  })
  return `SELECT ${selected}
    FROM read_parquet(${fileList(parts.map(({ location }) => location))}, hive_partitioning = false)`
}
