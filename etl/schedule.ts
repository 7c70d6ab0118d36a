import { readFile } from 'node:fs/promises'
import cron from 'node-cron'
import { writeDurably } from '../common/durable.js'
import { MillraceError, messageOf, UsageError } from '../common/errors.js'
import { tryLock } from '../common/lock.js'
import { isTimezone } from '../common/time.js'
import { createZone } from '../common/zone.js'
import { FORMAT_VERSION, statePath } from '../config/data-folder.js'
import type { Config } from '../config/load.js'
import { prepareFolder } from '../config/remember.js'

interface ScheduleOptions {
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
  const timezone = namedZone(config.timezone)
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
  const task = cron.createTask(expression, ring, { timezone })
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

/** Zones that keep one offset all year, where that is not whole hours. */
const ODD_ZONES: Record<string, string> = {
  '-09:30': 'Pacific/Marquesas',
  '+03:30': 'Asia/Tehran',
  '+04:30': 'Asia/Kabul',
  '+05:30': 'Asia/Kolkata',
  '+05:45': 'Asia/Kathmandu',
  '+06:30': 'Asia/Yangon',
  '+08:45': 'Australia/Eucla',
  '+09:30': 'Australia/Darwin',
}

/** node-cron takes only names, so a fixed offset becomes a zone that has it. The `Etc` zones count westwards. */
function namedZone(zone: string): string {
  if (!/^[+-]/.test(zone)) return zone
  const hours = createZone(zone).offsetAt(0) / 3_600_000
  const name = ODD_ZONES[zone] ?? `Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}`
  if (isTimezone(name)) return name
  throw new UsageError(`no zone is always at ${zone}, so it cannot be scheduled in; run millrace etl from system cron`)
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
