// The DuckDB parser: worker threads turn raw files into dictionary-encoded Parquet, which DuckDB then queries.
//
// 1. splits.ts divides the files into splits, and threads.ts gives each thread a SplitParser (split-parser.ts).
// 2. A SplitParser reads bytes (line-buffer.ts) and processes them in batches of lines (line-batch.ts).
// 3. The fast path is a Scanner (scanner.ts), compiled for the current format (scanner-cache.ts, scan-steps.ts,
// json-template.ts). It maps each field's bytes to a dictionary id (field-reader.ts, dictionary-index.ts).
// 4. Any line that the Scanner declines takes the slow path: the exact parser in format/parser.ts.
// 5. Both paths append to the split's Parquet files (row-writer.ts, log-row-writer.ts, dictionary.ts).
//
// prefetcher.ts starts the same work early, while the collector is still running.
import { mkdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { keptColumns } from '../../../format/extra-columns.js'
import type { CopiedFile } from '../../../warehouse/engines/derivation.js'
import { DUCKDB } from '../../../warehouse/engines/dialect.js'
import type { DuckDb } from '../../../warehouse/engines/duckdb/engine.js'
import { fileList, scanOf } from '../../../warehouse/engines/duckdb/scan.js'
import type { Column } from '../../../warehouse/schema/tables.js'
import { privateColumns } from '../../transform/privacy.js'
import {
  addCounts,
  type LineCounts,
  LOG_LINE_COLUMNS,
  NO_LINES,
  type ParseOptions,
  type RawFile,
  REJECTED_LINE_COLUMNS,
} from '../log-lines.js'
import type { TaskResult } from './task-reader.js'
import { evenTaskBytes, type Piece, planTasks, type Task, workOf } from './tasks.js'
import { jobOf, runJob } from './threads.js'

/** With less work than this, a thread takes longer to start and warm up than it saves. */
const THREAD_BYTES = 96 * 2 ** 20
const MAX_THREADS = 8

type Outcome = TaskResult & { readonly isEarly?: boolean }

/** Overrides for tests. They never change the result. */
interface Division {
  readonly threads?: number
  readonly taskBytes?: number
}

/** Parses raw files into Parquet in the scratch folder, and defines `log_lines` and `rejected_lines` over it. */
export async function parseRawFiles(
  engine: DuckDb,
  files: RawFile[],
  options: ParseOptions & Division,
): Promise<LineCounts[]> {
  const { settings, scratch, onBytes } = options
  const columns = [...LOG_LINE_COLUMNS, ...keptColumns(settings)]
  const work = files.reduce((sum, file) => sum + workOf(file), 0)
  const threads = options.threads ?? Math.min(availableParallelism(), MAX_THREADS, Math.ceil(work / THREAD_BYTES))
  await mkdir(scratch, { recursive: true })
  const { begun = [], warm } = (await options.prefetcher?.handOver(files, settings)) ?? {}
  const divided = begun.map((each) => each?.tasks)
  const tasks = planTasks(files, options.taskBytes ?? evenTaskBytes(work, threads), divided)

  const results = new Map<Task, Outcome>()
  function record(task: Task, result: Outcome) {
    results.set(task, result)
    onBytes?.(task.reduce((sum, { start, end }) => sum + end - start, 0))
  }
  for (const task of tasks) {
    const { fileNo, start } = task[0] as Piece
    const result = begun[fileNo]?.results[divided[fileNo]?.findIndex(([piece]) => piece?.start === start) ?? -1]
    if (result) record(task, { ...result, isEarly: true })
  }
  const job = jobOf(
    tasks.filter((task) => !results.has(task)),
    scratch,
  )
  await runJob(job, { settings, threads, warm }, (index, result) => record(job.tasks[index] as Task, result))

  const totals = files.map(() => ({ lines: 0, counts: NO_LINES }))
  const outputs = tasks.map((task) => {
    const { isEarly, ...result } = results.get(task) as Outcome
    const { fileNo } = task[0] as Piece
    // Each chunk's lines were numbered from the start of the file, and a prefetched file was numbered 0.
    const offsets = { log_line: totals[fileNo]?.lines ?? 0, file_no: isEarly ? fileNo : 0 }
    for (const [place, piece] of result.pieces.entries()) {
      const total = totals[task[place]?.fileNo ?? 0] as (typeof totals)[number]
      total.lines += piece.lines
      total.counts = addCounts(total.counts, piece)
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
  if (mayBeCopied) options.onFiles?.(parts('read'))
  return totals.map(({ counts }) => counts)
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
