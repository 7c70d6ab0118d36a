import type { LogSource } from './scan.js'

/** Watching costs memory per file, so above this many files only polling is used. */
export const MAX_WATCHED_FILES = 1000

/**
 * Creates a sleep that ends early when a log changes. File system events are only a hint (some are dropped, and network
 * file systems send none), so watcher errors are ignored.
 */
export async function createWatcher(sources: readonly LogSource[]) {
  let [hasChanged, isCancelled] = [false, false]
  let interrupt = () => {}
  const watchers = sources.length === 0 ? [] : await watch(sources)
  for (const watcher of watchers) {
    watcher.on('error', () => {})
    watcher.on('all', () => {
      hasChanged = true
      interrupt()
    })
  }

  const wait = (ms: number, isOver: () => boolean) =>
    new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, ms)
      interrupt = () => {
        if (!isOver()) return
        clearTimeout(timer)
        resolve()
      }
      interrupt()
    })

  return {
    /** Resolves after `maxMs`, or after `minMs` if a log has changed since the last sleep. */
    async sleep(minMs: number, maxMs: number) {
      const started = performance.now()
      await wait(maxMs, () => hasChanged || isCancelled)
      const left = Math.min(minMs, maxMs) - (performance.now() - started)
      if (left > 0) await wait(left, () => isCancelled)
      hasChanged = false
    },
    /** Ends the current sleep and every later one. */
    cancel() {
      isCancelled = true
      interrupt()
    },
    close: () => Promise.all(watchers.map((watcher) => watcher.close())),
  }
}

async function watch(sources: readonly LogSource[]) {
  const chokidar = await import('chokidar')
  return sources.map(({ base, depth, covers, isOwn }) =>
    chokidar.watch(base, {
      ignoreInitial: true,
      atomic: false,
      ...(Number.isFinite(depth) && { depth }),
      ignored: (file, stats) => isOwn(file) || (Boolean(stats?.isFile()) && !covers(file)),
    }),
  )
}
