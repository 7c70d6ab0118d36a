import { readFile } from 'node:fs/promises'
import cron from 'node-cron'
import { FORMAT_VERSION, statePath } from '../config/data-folder.js'
import { MillraceError, messageOf, UsageError } from '../config/errors.js'
import type { Config } from '../config/load.js'
import { writeDurably } from '../ingest/durable.js'
import { prepareFolder } from '../ingest/folder-record.js'
import { tryLock } from '../ingest/lock.js'

export interface ScheduleOptions {
  /** One turn's work. It resolves to whether all of it succeeded. */
  readonly turn: () => Promise<boolean>
  readonly signal: AbortSignal
  /** Called whenever the schedule starts to wait. */
  readonly onWaiting: (next: Date | null) => void
  readonly onWarning: (message: string) => void
}

/**
 * Takes a turn at each time of the cron expression, until the signal; a turn under way then finishes. Times that pass
 * during a turn, or while no schedule runs, are made up by one turn as soon as possible.
 */
export async function keepSchedule(
  config: Config,
  { turn, signal, onWaiting, onWarning }: ScheduleOptions,
): Promise<void> {
  const expression = config.schedule.cron
  if (!cron.validate(expression)) {
    throw new UsageError(
      `"${expression}" is not a cron expression; "0 * * * *" is hourly, and "*/10 * * * *" every ten minutes`,
    )
  }
  await prepareFolder(config.dir)
  const lock = await tryLock(statePath(config.dir, 'schedule.lock'))
  if ('heldBy' in lock)
    throw new MillraceError(`process ${lock.heldBy.pid} already keeps the schedule of ${config.dir}`)

  const dueFile = statePath(config.dir, 'schedule.json')
  let isDue = await isOverdue(dueFile, expression)
  let wake = () => {}
  const ring = () => {
    isDue = true
    wake()
  }
  const task = cron.createTask(expression, ring, { timezone: config.timezone })
  task.on('execution:missed', ring)
  signal.addEventListener('abort', () => wake())
  try {
    await task.start()
    while (!signal.aborted) {
      if (!isDue) {
        onWaiting(task.getNextRun())
        await new Promise<void>((resolve) => (wake = resolve))
        continue
      }
      isDue = false
      const record = JSON.stringify({ formatVersion: FORMAT_VERSION, cron: expression, due: task.getNextRun() })
      try {
        if (await turn()) await writeDurably(dueFile, record)
      } catch (error) {
        onWarning(messageOf(error))
      }
    }
  } finally {
    await task.destroy()
    await lock.release()
  }
}

/** With no record of a successful turn on this expression, one is overdue. */
async function isOverdue(file: string, expression: string): Promise<boolean> {
  try {
    const record = JSON.parse(await readFile(file, 'utf8'))
    return record.cron !== expression || !(Date.parse(record.due) > Date.now())
  } catch {
    return true
  }
}
