import type { SessionParametersInput } from '../sessions/parameters.js'
import type { SessionAnalysis } from '../sessions/result.js'

export type TaskStatus = 'waiting' | 'running' | 'done' | 'failed'

/** A queued session analysis. Times are `YYYY-MM-DD HH:MM:SS` in the warehouse's time zone. */
export interface Task {
  readonly id: number
  readonly name: string
  readonly status: TaskStatus
  /** The stored JSON. It may be invalid if another application wrote it. */
  readonly parameters: string
  readonly createTime: string | null
  readonly startTime: string | null
  readonly finishTime: string | null
  /** Why it failed. */
  readonly error: string | null
}

export interface NewTask {
  readonly name?: string
  readonly parameters: SessionParametersInput
}

/** The exclusive right to run a task, until one of the three methods is called. */
export interface TaskClaim {
  readonly task: Task
  /** Replaces the task's results and marks it done, atomically. */
  finish(result: SessionAnalysis): Promise<void>
  fail(reason: string): Promise<void>
  /** Releases the task unfinished, so that a worker retries it. */
  abandon(): Promise<void>
}

/** Stores tasks and their results, in the data folder or in MySQL. Calls may overlap. */
export interface TaskStore {
  /** The folder or server, for messages. It never contains a password. */
  readonly description: string
  /** Adds a waiting task. Throws a `UsageError` for invalid parameters. */
  submit(task: NewTask): Promise<Task>
  /** The newest tasks first. */
  list(limit: number): Promise<Task[]>
  get(id: number): Promise<Task | undefined>
  /** The result of a task that is done. */
  result(id: number): Promise<SessionAnalysis | undefined>
  countWaiting(): Promise<number>

  /** Adds a task and claims it for the caller. */
  start(task: NewTask): Promise<TaskClaim>
  /** Claims a task in any state, unless it is being run. */
  claim(id: number): Promise<TaskClaim | undefined>
  /** Claims the oldest task that is waiting or whose worker died. */
  claimNext(): Promise<TaskClaim | undefined>
}
