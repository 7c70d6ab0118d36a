import { type SpawnOptions, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import type { Command } from 'commander'
import { type Config, resolvePath } from '../../config/load.js'
import { type CommonFlags, configFrom, withCommonOptions } from '../options.js'
import { inform } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

type ScheduledJob = Config['schedule']['jobs'][number]

const MAIN = fileURLToPath(new URL('../main.js', import.meta.url))

export function define(command: Command): void {
  command
    .summary('run etl and the configured jobs, hourly')
    .description('Runs etl on a cron expression, and after each success the jobs under schedule.jobs, until stopped.')
    .option('--cron <expression>', `when, in the warehouse's zone (default: "0 * * * *")`)
  withCommonOptions(command).action(async (flags: CommonFlags & { cron?: string }) => {
    const config = await configFrom(flags, { schedule: { cron: flags.cron } })
    const { runSchedule } = await import('../../etl/schedule.js')
    const signal = stopSignal()
    const jobs: ScheduledJob[] = [{ millrace: ['etl'] }, ...config.schedule.jobs]

    async function run(): Promise<boolean> {
      for (const job of jobs) {
        if (signal.aborted || !(await runJob(job, config, flags))) return false
      }
      return true
    }
    await runSchedule(config, {
      run,
      signal,
      onWaiting: (next) => log(`next run at ${next?.toISOString()}`),
      onWarning: (message) => log(`warning: ${message}`),
    })
    log('stopped')
  })
}

const log = (message: string) => inform(`${new Date().toISOString()} ${message}`)

/** Each job runs in a child process, so that its memory is freed and a crash does not stop the schedule. */
async function runJob(job: ScheduledJob, config: Config, flags: CommonFlags): Promise<boolean> {
  const name = 'shell' in job ? job.shell : `millrace ${job.millrace[0]}`
  const env = { ...process.env, MILLRACE_DIR: config.dir }
  const options: SpawnOptions = { cwd: resolvePath(config, '.'), env, stdio: ['ignore', 'inherit', 'inherit'] }
  log(`starting ${name}`)
  const child =
    'shell' in job
      ? spawn(job.shell, { ...options, shell: true })
      : spawn(process.execPath, [MAIN, ...job.millrace, ...commonArguments(config, flags)], options)
  const [status, signal] = await once(child, 'exit')
  if (status === 0) log(`finished ${name}`)
  else log(`${name} failed with ${signal ?? `status ${status}`}; later jobs wait for the next run`)
  return status === 0
}

function commonArguments({ dir, store, file }: Config, { timezone, logFormat, json }: CommonFlags): string[] {
  const values = Object.entries({ dir, store, config: file, timezone, 'log-format': logFormat })
  return [...values.flatMap(([name, value]) => (value ? `--${name}=${value}` : [])), ...(json ? ['--json'] : [])]
}
