import { DuckDb } from '../warehouse/engines/duckdb/engine.js'
import type { Reading } from './query-context.js'

type Job<Result> = (reading: Reading) => Promise<Result>

/**
 * Runs two jobs whose steps have different names. The embedded engine plans a statement on one thread, so it gives the
 * second job a connection of its own, within the same memory.
 */
export async function sideBySide<A, B>(reading: Reading, first: Job<A>, second: Job<B>): Promise<[A, B]> {
  if (!(reading.engine instanceof DuckDb)) return [await first(reading), await second(reading)]
  const { instance } = reading.engine
  const connection = await instance.connect()
  const jobs = [first(reading), second({ ...reading, engine: new DuckDb(instance, connection, '') })] as const
  // Neither may be running when the caller closes the engine.
  await Promise.allSettled(jobs)
  connection.closeSync()
  return Promise.all(jobs)
}
