import type { SessionParametersInput } from '../sessions/parameters.js'
import type { SessionAnalysis } from '../sessions/result.js'

export type TaskStatus = 'waiting' | 'running' | 'done' | 'failed'

/** A session analysis that was asked for. Times are `YYYY-MM-DD HH:MM:SS` in the warehouse's zone. */
export interface Task {
  readonly id: number
  readonly name: string
  readonly status: TaskStatus
  /** JSON as it was stored, which another application may have written wrongly. */
  readonly parameters: string
  readonly createTime: string | null
  readonly startTime: string | null
  readonly finishTime: string | null
  /** Why it failed. */
  readonly error: string | null
}

export interface NewTask {
  readonly name?: string | undefined
  readonly parameters: SessionParametersInput
}

/** The sole right to run a task. One of the three methods ends it. */
export interface Claim {
  readonly task: Task
  /** Replaces the task's results and marks it done, all or nothing. */
  finish(result: SessionAnalysis): Promise<void>
  fail(reason: string): Promise<void>
  /** Gives up without a verdict, so that a worker takes the task back. */
  abandon(): Promise<void>
}

/** Where tasks and their results are kept: the data folder, or MySQL. Calls may overlap. */
export interface TaskStore {
  /** Names the place, and never a password. */
  readonly description: string
  /** Adds a waiting task. Wrong parameters are refused with a `UsageError`. */
  submit(task: NewTask): Promise<Task>
  /** The newest tasks first. */
  list(limit: number): Promise<Task[]>
  get(id: number): Promise<Task | undefined>
  /** The result of a task that is done. */
  result(id: number): Promise<SessionAnalysis | undefined>
  countWaiting(): Promise<number>

  /** Adds a task that the caller runs itself. */
  start(task: NewTask): Promise<Claim>
  /** Claims a task in any state, unless it is being run. */
  claim(id: number): Promise<Claim | undefined>
  /** Claims the oldest task that is waiting or whose worker died. */
  claimNext(): Promise<Claim | undefined>
}
