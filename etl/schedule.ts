import { readFile } from 'node:fs/promises'
import cron from 'node-cron'
import { messageOf, UsageError } from '../common/errors.js'
import { writeDurably } from '../common/files.js'
import { acquireLock } from '../common/lock.js'
import { isTimezone } from '../common/time.js'
import { createZone } from '../common/zone.js'
import { statePath, versionedJson } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { prepareFolder } from '../config/remember.js'

interface ScheduleOptions {
  /** Runs the scheduled jobs once, and resolves to whether all succeeded. */
  readonly run: () => Promise<boolean>
  readonly signal: AbortSignal
  /** Called whenever the schedule starts to wait. */
  readonly onWaiting: (next: Date | null) => void
  readonly onWarning: (message: string) => void
}

/**
 * Calls `run` at each time of the cron expression until the signal aborts, and lets a call in progress finish. Times that
 * are missed during a call, or while no schedule is running, are caught up by one call as soon as possible.
 */
export async function runSchedule(
  config: Config,
  { run, signal, onWaiting, onWarning }: ScheduleOptions,
): Promise<void> {
  const expression = config.schedule.cron
  if (!cron.validate(expression)) {
    throw new UsageError(
      `"${expression}" is not a cron expression; "0 * * * *" is hourly, and "*/10 * * * *" every ten minutes`,
    )
  }
  const timezone = namedZone(config.timezone)
  await prepareFolder(config.dir)
  const lock = await acquireLock(
    statePath(config.dir, 'schedule.lock'),
    ({ pid }) => `process ${pid} already keeps the schedule of ${config.dir}`,
  )

  const dueFile = statePath(config.dir, 'schedule.json')
  let isDue = await isOverdue(dueFile, expression)
  let wake = () => {}
  const trigger = () => {
    isDue = true
    wake()
  }
  const task = cron.createTask(expression, trigger, { timezone })
  task.on('execution:missed', trigger)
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
      await lock.confirm()
      const record = versionedJson({ cron: expression, due: task.getNextRun() })
      try {
        if (await run()) await writeDurably(dueFile, record)
      } catch (error) {
        onWarning(messageOf(error))
      }
    }
  } finally {
    await task.destroy()
    await lock.release()
  }
}

/** Zones with a constant offset that is not a whole number of hours. */
const FRACTIONAL_ZONES: Record<string, string> = {
  '-09:30': 'Pacific/Marquesas',
  '+03:30': 'Asia/Tehran',
  '+04:30': 'Asia/Kabul',
  '+05:30': 'Asia/Kolkata',
  '+05:45': 'Asia/Kathmandu',
  '+06:30': 'Asia/Yangon',
  '+08:45': 'Australia/Eucla',
  '+09:30': 'Australia/Darwin',
}

/** node-cron takes only names, so a fixed offset becomes a zone that has it. The signs of `Etc` zones are inverted. */
function namedZone(zone: string): string {
  if (!/^[+-]/.test(zone)) return zone
  const hours = createZone(zone).offsetAt(0) / 3_600_000
  const name = FRACTIONAL_ZONES[zone] ?? `Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}`
  if (isTimezone(name)) return name
  throw new UsageError(`no zone is always at ${zone}, so it cannot be scheduled in; run millrace etl from system cron`)
}

/** A run is overdue if none has succeeded with this expression, or the time due after the last success has passed. */
async function isOverdue(file: string, expression: string): Promise<boolean> {
  try {
    const record = JSON.parse(await readFile(file, 'utf8'))
    return record.cron !== expression || !(Date.parse(record.due) > Date.now())
  } catch {
    return true
  }
}
