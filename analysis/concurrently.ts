import type { QueryContext } from './query-context.js'

type ContextWork<Result> = (context: QueryContext) => Promise<Result>

/**
 * Runs two analyses, whose steps must have different names. DuckDB plans a statement on one thread, so the second
 * analysis gets its own connection, under the same memory limit. Without `connect`, they run in turn.
 */
export async function concurrently<A, B>(
  context: QueryContext,
  first: ContextWork<A>,
  second: ContextWork<B>,
): Promise<[A, B]> {
  const engine = await context.engine.connect?.()
  if (!engine) return [await first(context), await second(context)]
  const running = [first(context), second({ ...context, engine })] as const
  // Wait for both even if one fails, because the caller then closes the engine.
  await Promise.allSettled(running)
  await engine.close()
  return Promise.all(running)
}
