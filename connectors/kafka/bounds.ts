import { MillraceError } from '../../common/errors.js'

/** The offset of the next record to read, by partition. */
export type Offsets = ReadonlyMap<number, number>

/** A topic's current offset ranges. The arrays are indexed by partition. */
export interface TopicBounds {
  readonly topic: string
  /** Changes when the topic is deleted and recreated. */
  readonly id: string
  readonly first: readonly number[]
  readonly end: readonly number[]
  /** The last stable offset: the end, excluding open Kafka transactions. */
  readonly stableEnd: readonly number[]
}

/** A stored offset that the topic no longer has. */
export interface Loss {
  readonly partition: number
  readonly offset: number
  readonly resumeAt: number
  readonly reason: string
}

/**
 * Chooses offsets for the partitions that have none stored. A new reader starts at the oldest available record. A
 * partition added later starts at 0, so that any expired records in it are reported as a loss.
 */
export function firstOffsets({ first }: TopicBounds, stored: Offsets): Offsets {
  const unread = [...first.entries()].filter(([partition]) => !stored.has(partition))
  return new Map(unread.map(([partition, offset]) => [partition, stored.size === 0 ? offset : 0]))
}

/** Finds the stored offsets that cannot be resumed from. Throws if there are any, unless `skipLost` is set. */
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
    const expired = `offsets ${offset} to ${oldest - 1} of ${place} fell out of its retention before they were read`
    return offset < oldest ? loss(oldest, expired) : []
  })
  if (losses.length === 0 || skipLost) return losses
  const reasons = [...new Set(losses.map(({ reason }) => reason))]
  const more = reasons.length > 1 ? `, and ${reasons.length - 1} more partitions likewise` : ''
  throw new MillraceError(`${reasons[0]}${more}; to go on with what the topic has now, run once with --skip-lost`)
}

export const hasReached = (offsets: Offsets, ends: readonly number[]): boolean =>
  ends.every((end, partition) => (offsets.get(partition) ?? 0) >= end)
