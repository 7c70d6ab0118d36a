import { sleep } from '../../common/retry.js'
import type { LogSource } from './scan.js'

/** Watching costs memory per file, so above this many files only polling is used. */
export const MAX_WATCHED_FILES = 1000

/**
 * Creates a sleep that ends early when a log changes, or at once when `stop` aborts. File system events are only a hint
 * (some are dropped, and network file systems send none), so watcher errors are ignored.
 */
export async function createWatcher(sources: readonly LogSource[], stop: AbortSignal) {
  let wake = new AbortController()
  stop.addEventListener('abort', () => wake.abort())
  const watchers = await Promise.all(sources.map(watch))
  for (const watcher of watchers) watcher.on('error', () => {}).on('all', () => wake.abort())

  return {
    /** Resolves after `maxMs`, or after `minMs` if a log has changed since the last sleep. */
    async sleep(minMs: number, maxMs: number) {
      await sleep(Math.min(minMs, maxMs), stop)
      if (maxMs > minMs && !stop.aborted) await sleep(maxMs - minMs, wake.signal)
      wake = new AbortController()
    },
    close: () => Promise.all(watchers.map((watcher) => watcher.close())),
  }
}

const watch = async ({ base, depth, covers, isOwn }: LogSource) =>
  (await import('chokidar')).watch(base, {
    ignoreInitial: true,
    atomic: false,
    ...(Number.isFinite(depth) && { depth }),
    ignored: (file, stats) => isOwn(file) || (Boolean(stats?.isFile()) && !covers(file)),
  })
