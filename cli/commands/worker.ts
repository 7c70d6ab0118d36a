import type { Command } from 'commander'
import { type CommonFlags, type EngineFlags, migratedConfig, withCommonOptions, withEngineOptions } from '../options.js'
import { inform, print, printable, toJson, warn } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

export function define(command: Command): void {
  command
    .summary('run waiting analysis tasks')
    .description('Runs waiting session analyses, oldest first. Any number of workers can share the tasks.')
    .option('--mysql <url>', 'the database that holds tasks and their results (default: the data folder)')
    .option('--once', 'stop when no task is waiting')
  withCommonOptions(withEngineOptions(command)).action(work)
}

async function work(flags: CommonFlags & EngineFlags & { mysql?: string; once?: boolean }): Promise<void> {
  const { openTasks } = await import('../../analysis/tasks/open-tasks.js')
  const { runWorker } = await import('../../analysis/tasks/worker.js')
  const config = await migratedConfig(flags, { mysql: flags.mysql })
  const tasks = await openTasks(config)
  const signal = stopSignal()
  if (!flags.once) inform(`Waiting for tasks in ${tasks.description}. Ctrl-C stops after the current one.`)
  await runWorker(config, tasks, {
    signal,
    once: flags.once,
    onWarning: warn,
    onTask(task) {
      const reason = task.error ? `: ${task.error}` : ''
      print(flags.json ? toJson(task) : printable(`task ${task.id} ${task.status}${reason}`))
    },
  })
}
