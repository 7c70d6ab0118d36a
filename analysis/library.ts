import type { Config } from '../config/load.js'
import { type ConfigOptions, loadConfig } from '../config/load.js'
import type { FileOptions, LoadSummary } from '../etl/load/load.js'
import { withQueryContext } from './query-context.js'
import type { SessionParametersInput } from './sessions/parameters.js'
import type { SessionAnalysis, TimelineAction } from './sessions/result.js'
import { sessionTimeline, type TimelineOptions } from './sessions/timeline.js'
import type { Task } from './tasks/task.js'
import type { WorkerOptions } from './tasks/worker.js'
import type { TrafficParametersInput } from './traffic/parameters.js'
import type { Traffic } from './traffic/result.js'

/**
 * Analyzes the sessions of an audience, as `millrace analyze` does, and records it as a task.
 * A wrong parameter is refused with a `UsageError` before any work starts.
 *
 * @example
 * const { top10_category } = await analyze({ startAge: 18, keywords: ['boots'] }, { dir: 'millrace-data' })
 */
export async function analyze(
  parameters: SessionParametersInput = {},
  options: ConfigOptions = {},
): Promise<SessionAnalysis> {
  const config = await openConfig(options)
  const { runNewTask } = await import('./tasks/run-task.js')
  return (await runNewTask(config, await openTasks(config), { parameters })).result
}

/**
 * Counts traffic, as `millrace analyze --traffic` does.
 *
 * @example
 * const { totals, top } = await traffic({ startDate: '2018-11-01', device: 'Phone' })
 */
export async function traffic(parameters: TrafficParametersInput = {}, options: ConfigOptions = {}): Promise<Traffic> {
  const checked = (await import('./traffic/parameters.js')).parseTrafficParameters(parameters)
  const { readTraffic } = await import('./traffic/traffic.js')
  return readTraffic(await openConfig(options), checked)
}

/** One session's actions in order, tracker events among them. An unknown session has none. */
export async function timeline(
  sessionId: string,
  { source, limit, ...options }: TimelineOptions & ConfigOptions = {},
): Promise<TimelineAction[]> {
  return withQueryContext(await openConfig(options), {}, (context) =>
    sessionTimeline(context, sessionId, { source, limit }),
  )
}

/**
 * Loads files of actions or of users, as `millrace load` does. Rows that cannot be read are set aside and counted in
 * the summary. If a whole file is refused, none is loaded.
 */
export async function load(
  table: 'user_visit_action' | 'user_info',
  files: readonly string[],
  { encoding, dateOrder, ...options }: FileOptions & ConfigOptions = {},
): Promise<LoadSummary> {
  const { loadFiles } = await import('../etl/load/load.js')
  return loadFiles(await openConfig(options), table, files, { encoding, dateOrder })
}

/** Adds a session analysis for a worker to run. It goes to MySQL if that is configured, else to the data folder. */
export async function submitTask(
  parameters: SessionParametersInput,
  { name, ...options }: { readonly name?: string } & ConfigOptions = {},
): Promise<Task> {
  return (await openTasks(await openConfig(options))).submit({ name, parameters })
}

/** A task as it now stands, with its result once it is done; `undefined` if there is no such task. */
export async function readTask(
  id: number,
  options: ConfigOptions = {},
): Promise<(Task & { readonly result: SessionAnalysis | undefined }) | undefined> {
  const tasks = await openTasks(await openConfig(options))
  const task = await tasks.get(id)
  return task && { ...task, result: task.status === 'done' ? await tasks.result(id) : undefined }
}

/** Runs waiting tasks, as `millrace worker` does, until `signal` aborts or, with `once`, until none is left. */
export async function runTasks({
  signal,
  once,
  onTask,
  onWarning,
  ...options
}: WorkerOptions & ConfigOptions = {}): Promise<void> {
  const config = await openConfig(options)
  const { runWorker } = await import('./tasks/worker.js')
  await runWorker(config, await openTasks(config), { signal, once, onTask, onWarning })
}

async function openConfig(options: ConfigOptions): Promise<Config> {
  const [config, { migrate }] = await Promise.all([loadConfig(options), import('../etl/migrations.js')])
  await migrate(config)
  return config
}

/** Imported on demand, because validating a task loads zod. */
const openTasks = async (config: Config) => (await import('./tasks/open-tasks.js')).openTasks(config)
