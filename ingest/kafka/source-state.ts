import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { z } from 'zod'
import { writeDurably } from '../../common/durable.js'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import { checkOffsets, firstOffsets, type Loss, type Offsets, type TopicBounds } from '../../connectors/kafka/bounds.js'

const whole = z.int().min(0)

const stored = z.object({
  topicId: z.string(),
  partitions: z.array(
    z.object({
      offset: whole,
      /** To other producers' records a partition is one log. This is its `stream` in the files' names. */
      stream: z.string().regex(/^[\da-f]{8}$/),
      /** How many of their lines have gone to each folder. */
      lines: z.record(z.string(), whole),
    }),
  ),
})

/** How far a topic has been landed. After a crash it may be behind `raw/`, and is never ahead. */
export type SourceState = z.output<typeof stored>

export async function readState(file: string): Promise<SourceState | undefined> {
  const text = await readFile(file, 'utf8').catch(ignoreMissing)
  if (text === undefined) return undefined
  const state = stored.safeParse(parseVersioned(text, file)).data
  if (!state) throw new MillraceError(`${file} is damaged; restore it from a backup`)
  return state
}

export function writeState(file: string, state: SourceState, lock: Lock): Promise<void> {
  const text = `${JSON.stringify({ formatVersion: FORMAT_VERSION, ...state })}\n`
  return writeDurably(file, text, { beforePublish: () => lock.confirm() })
}

export const offsetsOf = (state: SourceState | undefined): Offsets =>
  new Map(state?.partitions.map(({ offset }, partition) => [partition, offset]))

/** The state with an offset that the topic has for each partition, and what was skipped for that. */
export function fitState(
  state: SourceState | undefined,
  bounds: TopicBounds,
  skipLost: boolean,
): { state: SourceState; losses: Loss[] } {
  const offsets = new Map([...offsetsOf(state), ...firstOffsets(bounds, offsetsOf(state))])
  const losses = checkOffsets(bounds, { topicId: state?.topicId ?? bounds.id, offsets }, skipLost)
  const partitions = bounds.first.map((_, partition) => {
    const loss = losses.find((each) => each.partition === partition)
    const offset = loss?.resumeAt ?? offsets.get(partition) ?? 0
    // Lines are numbered from where reading began. A new beginning is a new log, so that no number is used twice.
    const stream = createHash('sha256').update(`${bounds.id} ${partition} ${offset}`).digest('hex').slice(0, 8)
    return (loss ? undefined : state?.partitions[partition]) ?? { offset, stream, lines: {} }
  })
  return { state: { topicId: bounds.id, partitions }, losses }
}
