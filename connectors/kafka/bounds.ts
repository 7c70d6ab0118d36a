import { MillraceError } from '../../common/errors.js'

/** Offsets by partition. Each is that of the next record to read. */
export type Offsets = ReadonlyMap<number, number>

/** What a topic holds now. The lists are by partition. */
export interface TopicBounds {
  readonly topic: string
  /** A topic that is deleted and made again gets another. */
  readonly id: string
  readonly first: readonly number[]
  readonly end: readonly number[]
  /** The end, short of any transaction that is still open. */
  readonly stableEnd: readonly number[]
}

/** A place that the topic no longer has. */
export interface Loss {
  readonly partition: number
  readonly offset: number
  readonly resumeAt: number
  readonly reason: string
}

/**
 * Where to begin in the partitions that have no offset yet. A new reader takes what there is. A partition that was added
 * later is owed from its very beginning, so that the expiry of any of it counts as a loss.
 */
export function firstOffsets({ first }: TopicBounds, stored: Offsets): Offsets {
  const unread = [...first.entries()].filter(([partition]) => !stored.has(partition))
  return new Map(unread.map(([partition, offset]) => [partition, stored.size === 0 ? offset : 0]))
}

/** Finds the offsets that cannot be resumed from. Unless they are to be skipped, it refuses to go on. */
export function checkOffsets(
  { topic, id, first, end }: TopicBounds,
  stored: { readonly topicId: string; readonly offsets: Offsets },
  skipLost: boolean,
): Loss[] {
  const losses = [...stored.offsets].flatMap(([partition, offset]): Loss[] => {
    const [oldest = 0, newest = 0] = [first[partition], end[partition]]
    const loss = (resumeAt: number, reason: string) => [{ partition, offset, resumeAt, reason }]
    const place = `partition ${partition} of topic ${topic}`
    if (stored.topicId !== id) return loss(oldest, `topic ${topic} is another than the one that was read before`)
    if (offset > newest) return loss(newest, `${place} was read up to offset ${offset}, and now ends at ${newest}`)
    if (offset >= oldest) return []
    return loss(
      oldest,
      `offsets ${offset} to ${oldest - 1} of ${place} fell out of its retention before they were read`,
    )
  })
  if (losses.length === 0 || skipLost) return losses
  const reasons = [...new Set(losses.map(({ reason }) => reason))]
  const more = reasons.length > 1 ? `, and ${reasons.length - 1} more partitions likewise` : ''
  throw new MillraceError(`${reasons[0]}${more}; to go on with what the topic has now, run once with --skip-lost`)
}

export const hasReached = (offsets: Offsets, ends: readonly number[]): boolean =>
  ends.every((end, partition) => (offsets.get(partition) ?? 0) >= end)
