/**
 * Stands in a raw file for a line that was removed, so that the other lines keep their numbers. The neighbour rule looks
 * past it.
 */
export const REMOVED_LINE = '#millrace: removed'

const REMOVED_BYTES = Buffer.from(REMOVED_LINE)

export const isRemovedLine = (bytes: Buffer, start = 0, end = bytes.length): boolean =>
  end - start === REMOVED_BYTES.length && REMOVED_BYTES.compare(bytes, start, end) === 0
