import { createHash } from 'node:crypto'
import { z } from 'zod'
import { MillraceError } from '../../common/errors.js'
import { writeDurably } from '../../common/files.js'
import type { Lock } from '../../common/lock.js'
import { readVersioned, versionedJson } from '../../config/data-folder.js'
import { checkOffsets, firstOffsets, type Offsets, type TopicBounds } from '../../connectors/kafka/bounds.js'

const count = z.int().min(0)

const stateSchema = z.object({
  topicId: z.string(),
  partitions: z.array(
    z.object({
      offset: count,
      /** Other producers' records in a partition form one log. This is the `stream` in its raw files' names. */
      stream: z.string().regex(/^[\da-f]{8}$/),
      /** The number of such lines landed in each folder. */
      lines: z.record(z.string(), count),
    }),
  ),
})

/** The source's offsets. After a crash they may be behind `raw/`, but never ahead. */
export type SourceState = z.output<typeof stateSchema>

export async function readState(file: string): Promise<SourceState | undefined> {
  const stored = await readVersioned(file)
  if (!stored) return undefined
  const state = stateSchema.safeParse(stored).data
  if (!state) throw new MillraceError(`${file} is damaged; restore it from a backup`)
  return state
}

export const writeState = (file: string, state: SourceState, lock: Lock): Promise<void> =>
  writeDurably(file, `${versionedJson(state)}\n`, { beforePublish: () => lock.confirm() })

export const offsetsOf = (state: SourceState | undefined): Offsets =>
  new Map(state?.partitions.map(({ offset }, partition) => [partition, offset]))

/** Gives every partition an offset that the topic still has, and lists the records skipped to do so. */
export function reconcileState(state: SourceState | undefined, bounds: TopicBounds, skipLost: boolean) {
  const offsets = new Map([...offsetsOf(state), ...firstOffsets(bounds, offsetsOf(state))])
  const losses = checkOffsets(bounds, { topicId: state?.topicId ?? bounds.id, offsets }, skipLost)
  const partitions = bounds.first.map((_, partition) => {
    const loss = losses.find((each) => each.partition === partition)
    const offset = loss?.resumeAt ?? offsets.get(partition) ?? 0
    // Lines are numbered from the starting offset, so a new start needs a new stream, or numbers would repeat.
    const stream = createHash('sha256').update(`${bounds.id} ${partition} ${offset}`).digest('hex').slice(0, 8)
    return (loss ? undefined : state?.partitions[partition]) ?? { offset, stream, lines: {} }
  })
  return { state: { topicId: bounds.id, partitions }, losses }
}
