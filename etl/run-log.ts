import { appendFile, readFile, stat } from 'node:fs/promises'
import { ignoreMissing, messageOf } from '../common/errors.js'
import { writeDurably } from '../common/files.js'
import { statePath } from '../config/data-folder.js'
import { damagedFileError } from '../warehouse/storage/damage.js'
import type { EtlSummary } from './summary.js'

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

const runLogFile = (dir: string) => statePath(dir, 'runs.jsonl')

/** Runs the ETL's `work`, and logs its outcome. */
export async function withRunLog(dir: string, work: () => Promise<EtlSummary>): Promise<EtlSummary> {
  const started = new Date()
  const timing = () => ({ startedAt: started.toISOString(), seconds: (Date.now() - started.getTime()) / 1000 })
  try {
    const summary = await work()
    const { lines, rejected, pageviews, sessions } = summary
    await appendRun(dir, { ...timing(), outcome: 'done', lines, rejected, pageviews, strategy: sessions?.strategy })
    return summary
  } catch (cause) {
    const error = damagedFileError(cause) ?? cause
    await appendRun(dir, { ...timing(), outcome: 'failed', error: messageOf(error).slice(0, 500) })
    throw error
  }
}

/** The log is only informative, so a failure to write it, as on a full disk, is ignored. */
async function appendRun(dir: string, run: RunRecord): Promise<void> {
  try {
    // The newline comes first, so that a record cut short by a full disk does not corrupt the next.
    await appendFile(runLogFile(dir), `\n${JSON.stringify(run)}`)
    if ((await stat(runLogFile(dir))).size < TRIM_AT_BYTES) return
    const kept = (await recentRuns(dir, KEPT_RUNS)).reverse()
    await writeDurably(runLogFile(dir), kept.map((each) => JSON.stringify(each)).join('\n'))
  } catch {}
}

/** The latest runs, newest first. */
export async function recentRuns(dir: string, count: number): Promise<RunRecord[]> {
  const text = (await readFile(runLogFile(dir), 'utf8').catch(ignoreMissing)) ?? ''
  const runs = text.split('\n').flatMap((line): RunRecord[] => {
    try {
      return [JSON.parse(line)]
    } catch {
      return []
    }
  })
  return runs.slice(-count).reverse()
}
