import type { QueryContext } from './query-context.js'

type Job<Result> = (context: QueryContext) => Promise<Result>

/**
 * Runs two jobs whose steps have different names. The embedded engine plans a statement on one thread, so it gives the
 * second job a connection of its own, within the same memory.
 */
export async function concurrently<A, B>(context: QueryContext, first: Job<A>, second: Job<B>): Promise<[A, B]> {
  const engine = await context.engine.connect?.()
  if (!engine) return [await first(context), await second(context)]
  const jobs = [first(context), second({ ...context, engine })] as const
  // Neither may be running when the caller closes the engine.
  await Promise.allSettled(jobs)
  await engine.close()
  return Promise.all(jobs)
}
