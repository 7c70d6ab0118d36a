import { sortBy, sumBy } from '../../common/collections.js'
import type { Agent } from '../../config/agent.js'
import type { Config } from '../../config/load.js'
import { createTimeReader } from '../../format/line-time.js'
import { createParser } from '../../format/parser.js'
import type { Positions } from '../positions/positions.js'
import { isRawName, parseRawName } from '../raw-name.js'
import type { BatchWriter } from '../sink/batch-writer.js'
import { dependsOnlyOnDay } from '../sink/interceptors.js'
import { UnreadableFile, withContent } from '../tail/content.js'
import { LogReader, newLog, routerTo } from '../tail/log-reader.js'
import { filesBelow } from '../tail/patterns.js'
import { dayRuns } from './day-runs.js'
import { HashedLines } from './hashed-lines.js'
import { type LineIndex, streamNumber } from './line-index.js'

interface BackfillOptions {
  readonly config: Config
  /** How the collector was set up, if that is known. */
  readonly agent: Pick<Agent, 'interceptors' | 'skipToEnd' | 'flumePositions'> | undefined
  readonly root: string
  readonly positions: Positions
  readonly index: LineIndex
  readonly writer: BatchWriter
  onWarning(message: string): void
}

/** Builds the line index from the raw files that format version 1 landed. Nothing is committed until it is whole. */
export async function backfillIndex(options: BackfillOptions): Promise<void> {
  const { config, agent, root, positions, index, writer, onWarning } = options
  const reader = new LogReader(config.collect.maxLineSize, createParser(config))
  const files = filesBelow(root).filter((file) => isRawName(file) && !file.endsWith('.tmp'))
  if (files.length > 0)
    onWarning(`indexing the lines in ${root}, so that copies of them are recognised; this is done once`)
  const batch = new HashedLines(createTimeReader(config))
  const logs = new Map<string, { stored: number; firstInstant?: number | undefined }>()
  const done = new Set<string>()

  for (const file of sortBy(files, (each) => each.replace(/[^/]*(?=-\d{10})/, ''))) {
    // While a raw file is being compressed, both forms exist.
    if (done.has(file.replace(/\.gz$/, ''))) continue
    done.add(file.replace(/\.gz$/, ''))
    const { stream } = parseRawName(file)
    const indexed = logs.get(stream) ?? { stored: 0 }
    logs.set(stream, indexed)
    function flush(): void {
      indexed.firstInstant ??= batch.firstInstant()
      for (const run of dayRuns(batch, 0)) {
        const line = indexed.stored + 1
        index.add({ stream: streamNumber(stream), line, hashes: batch.hashes.subarray(run.start, run.end) }, run)
        indexed.stored += run.end - run.start
      }
      batch.clear()
      index.write()
    }
    const log = newLog({ start: 0, encoding: 'bytes' }, { stream, group: '', file })
    const router = routerTo(batch, flush)
    const onBatch = () => writer.flush().then(() => true)
    await withContent(file, (content) => reader.read({ log, content, router, mayLand: () => true, onBatch })).catch(
      (error) => {
        if (!(error instanceof UnreadableFile)) throw error
        onWarning(`${error.message}; a copy of its lines may count again`)
      },
    )
  }

  positions.collector.indexZone = config.timezone
  // An interceptor may have changed or dropped lines, and a first start may have left some out.
  const hasEveryLine = Boolean(agent?.interceptors.every(dependsOnlyOnDay) && !agent.skipToEnd && !agent.flumePositions)
  for (const log of [...positions.logs.values()]) {
    const indexed = logs.get(log.stream)
    const isIndexed = hasEveryLine && indexed?.stored === sumBy(Object.values(log.lines), (lines) => lines)
    positions.logs.set(log.stream, Object.assign(log, indexed, { isIndexed }))
  }
}
