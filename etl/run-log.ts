import { appendFile, readFile, stat } from 'node:fs/promises'
import { writeDurably } from '../common/durable.js'
import { ignoreMissing } from '../common/errors.js'
import { statePath } from '../config/data-folder.js'

/** One run of the ETL, as `status` shows it. */
export interface RunRecord {
  /** An ISO time. */
  readonly startedAt: string
  readonly seconds: number
  readonly outcome: 'done' | 'failed'
  readonly error?: string
  readonly lines?: number
  readonly rejected?: number
  readonly pageviews?: number
  readonly strategy?: string | undefined
}

const KEPT_RUNS = 200
const TRIM_AT_BYTES = 256 * 2 ** 10

const logOf = (dir: string) => statePath(dir, 'runs.jsonl')

/** Notes a run. The note is for people, so a disk too full to take it does not fail the run. */
export async function recordRun(dir: string, run: RunRecord): Promise<void> {
  try {
    // The line end comes first, so a record that a full disk cut short spoils no later one.
    await appendFile(logOf(dir), `\n${JSON.stringify(run)}`)
    if ((await stat(logOf(dir))).size < TRIM_AT_BYTES) return
    const kept = (await recentRuns(dir, KEPT_RUNS)).reverse()
    await writeDurably(logOf(dir), kept.map((each) => JSON.stringify(each)).join('\n'))
  } catch {}
}

/** The latest runs, newest first. */
export async function recentRuns(dir: string, count: number): Promise<RunRecord[]> {
  const text = (await readFile(logOf(dir), 'utf8').catch(ignoreMissing)) ?? ''
  const runs = text.split('\n').flatMap((line): RunRecord[] => {
    try {
      return [JSON.parse(line)]
    } catch {
      return []
    }
  })
  return runs.slice(-count).reverse()
}
