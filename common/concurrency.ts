const CONCURRENCY = 16

/** Runs `action` with limited concurrency. After an error it starts no more, and waits for those running. */
export async function forEachConcurrently<Item>(items: Iterable<Item>, action: (item: Item) => Promise<void>) {
  const waiting = [...items].reverse()
  const errors: unknown[] = []
  async function worker() {
    for (let item = waiting.pop(); item !== undefined && errors.length === 0; item = waiting.pop()) {
      await action(item).catch((error) => errors.push(error))
    }
  }
  await Promise.all(Array.from({ length: Math.min(CONCURRENCY, waiting.length) }, worker))
  if (errors.length > 0) throw errors[0]
}
