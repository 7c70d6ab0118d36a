import type { Source } from './survey.js'

/** The watcher costs memory for each file, so beyond this many polling works alone. */
export const MAX_WATCHED_FILES = 1000

/** Notices are only a hint: some are dropped, and network file systems give none. So a watcher's errors are ignored. */
export async function wakeUpFor(sources: readonly Source[]) {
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

  const pause = (ms: number, isOver: () => boolean) =>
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
    /** Resolves after `most` ms, or after `least` if a log has changed since the last sleep. */
    async sleep(least: number, most: number) {
      const started = performance.now()
      await pause(most, () => hasChanged || isCancelled)
      const left = Math.min(least, most) - (performance.now() - started)
      if (left > 0) await pause(left, () => isCancelled)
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

async function watch(sources: readonly Source[]) {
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
