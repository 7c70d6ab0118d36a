export { analyze, load, readTask, runTasks, submitTask, timeline, traffic } from './analysis/library.js'
export type { SessionParametersInput } from './analysis/sessions/parameters.js'
export type { SessionAnalysis, TimelineAction } from './analysis/sessions/result.js'
export type { Task } from './analysis/tasks/task.js'
export type { TrafficParametersInput } from './analysis/traffic/parameters.js'
export type { Traffic } from './analysis/traffic/result.js'
export { MillraceError, UsageError } from './common/errors.js'
export type { ConfigOptions } from './config/load.js'
export { type EtlOptions, etl } from './etl/library.js'
export type { LoadSummary } from './etl/load/load.js'
export type { CollectSummary } from './ingest/collect.js'
export { type CollectLogsOptions, collect } from './ingest/library.js'
export type { Interceptor, LogEvent } from './ingest/sink/interceptors.js'
export type { StreamColumns, StreamKey, StreamRow, StreamValues } from './jobs/stream/columns.js'
export { defineStreamJob, type StreamContext, type StreamJob, type StreamRecord } from './jobs/stream/job.js'
export {
  type KeyedState,
  keyedState,
  type RunningTotals,
  runningTotals,
  type SlidingWindows,
  type StreamChange,
  type StreamTable,
  slidingWindows,
} from './jobs/stream/tables.js'
export { type ReadTableOptions, readTable } from './warehouse/read-table.js'
export type { Row, TableName } from './warehouse/schema/tables.js'
