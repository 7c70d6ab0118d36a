import { mkdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { extraColumns } from '../../format/extra-columns.js'
import { DUCKDB } from '../../warehouse/dialect.js'
import { type DuckDb, fileList, scanOf } from '../../warehouse/duckdb.js'
import type { Column } from '../../warehouse/tables.js'
import {
  addCounts,
  type LineCounts,
  LOG_LINE_COLUMNS,
  NO_LINES,
  type RawFile,
  REJECTED_LINE_COLUMNS,
  type ReadOptions,
} from '../log-lines.js'
import { privateColumns } from '../privacy.js'
import type { TaskResult } from './task-reader.js'
import { evenTaskBytes, planTasks, workOf } from './tasks.js'
import { runTasks } from './threads.js'

/** For less than this each, a thread takes longer to start and warm up than it saves. */
const THREAD_BYTES = 96 * 2 ** 20
const MAX_THREADS = 8

/** How the work is divided, which never changes the result. */
export interface Division {
  readonly threads?: number
  readonly taskBytes?: number
}

/** Parses raw files into Parquet in the scratch folder, and defines `log_lines` and `rejected_lines` over that. */
export async function readRawFiles(
  engine: DuckDb,
  files: RawFile[],
  options: ReadOptions & Division,
): Promise<LineCounts[]> {
  const { settings, scratch, onBytes } = options
  const columns = [...LOG_LINE_COLUMNS, ...extraColumns(settings)]
  const work = files.reduce((sum, file) => sum + workOf(file), 0)
  const threads = options.threads ?? Math.min(availableParallelism(), MAX_THREADS, Math.ceil(work / THREAD_BYTES))
  const tasks = planTasks(files, options.taskBytes ?? evenTaskBytes(work, threads))

  await mkdir(scratch, { recursive: true })
  const results: TaskResult[] = []
  await runTasks({ settings, tasks, folder: scratch }, threads, (index, result) => {
    results[index] = result
    onBytes?.((tasks[index] ?? []).reduce((sum, { start, end }) => sum + end - start, 0))
  })

  const totals = files.map(() => ({ lines: 0, counts: NO_LINES }))
  const outputs = tasks.map((task, index) => {
    const result = results[index] as TaskResult
    const linesBefore = totals[task[0]?.fileNo ?? 0]?.lines ?? 0
    for (const [place, piece] of result.pieces.entries()) {
      const total = totals[task[place]?.fileNo ?? 0] as (typeof totals)[number]
      total.lines += piece.lines
      total.counts = addCounts(total.counts, piece)
    }
    return { ...result, linesBefore }
  })
  const parts = (kind: 'read' | 'rejected') =>
    outputs.flatMap(({ [kind]: location, linesBefore }) => (location ? { location, linesBefore } : []))
  await engine.view('log_lines', viewOver(columns, parts('read')))
  await engine.view('rejected_lines', viewOver(REJECTED_LINE_COLUMNS, parts('rejected')))
  // A line that the scanner gave up leaves unused values in the dictionaries, perhaps an address among the guids.
  const mayBeCopied = Object.keys(privateColumns(DUCKDB, settings)).length === 0
  if (mayBeCopied)
    options.onFiles?.(
      parts('read').map(({ location, linesBefore }) => ({ location, offsets: { log_line: linesBefore } })),
    )
  return totals.map(({ counts }) => counts)
}

/** A piece of a large file was numbered without knowing how many lines came before it. */
function viewOver(columns: readonly Column[], parts: readonly { location: string; linesBefore: number }[]): string {
  if (parts.length === 0) return scanOf({ name: 'lines', columns, partitionBy: [] }, [])
  const offsets = parts.map(({ linesBefore }) => linesBefore)
  const logLine = offsets.some(Boolean) ? `log_line + [${offsets}][file_index::BIGINT + 1] AS log_line` : 'log_line'
  return `SELECT ${columns.map(({ name }) => (name === 'log_line' ? logLine : DUCKDB.name(name)))}
    FROM read_parquet(${fileList(parts.map(({ location }) => location))}, hive_partitioning = false)`
}
