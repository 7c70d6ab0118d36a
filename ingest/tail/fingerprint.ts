import { crc32 } from 'node:zlib'

/** Checksums that identify some content or a prefix of it, independently of how the bytes were batched. */
export interface Fingerprint {
  /** The offset of the first byte after any leading NULs and byte-order mark. */
  readonly start: number
  offset: number
  /** The CRC-32 of the bytes from `start` to `offset`. */
  crc: number
  /** The CRC-32 of the first `OPENING_BYTES`, or of all the bytes if there are fewer. */
  opening: number
  /** The running CRC in hex, sampled at line ends: nearly all of the first 16 KiB, then at growing intervals. */
  marks: string
  /** The next sample is taken at the first line end from this offset. */
  nextMark: number
}

export const OPENING_BYTES = 128
const DENSE_BYTES = 16_384
const MIN_GAP_BYTES = 32

export function emptyFingerprint(start: number): Fingerprint {
  return { start, offset: start, crc: 0, opening: 0, marks: '', nextMark: start }
}

export const openingLength = ({ start, offset }: Fingerprint): number => Math.min(OPENING_BYTES, offset - start)

export function extendFingerprint(fingerprint: Fingerprint, bytes: Buffer): void {
  const opening = bytes.subarray(0, OPENING_BYTES - openingLength(fingerprint))
  if (opening.length > 0) fingerprint.opening = crc32(opening, fingerprint.opening)
  let done = 0
  while (fingerprint.nextMark - fingerprint.offset < bytes.length) {
    const end = bytes.indexOf(10, Math.max(0, fingerprint.nextMark - fingerprint.offset)) + 1
    if (end === 0) break
    fingerprint.crc = crc32(bytes.subarray(done, end), fingerprint.crc)
    fingerprint.marks += fingerprint.crc.toString(16).padStart(8, '0')
    const length = fingerprint.offset + end - fingerprint.start
    fingerprint.nextMark = fingerprint.offset + end + (length < DENSE_BYTES ? MIN_GAP_BYTES : Math.floor(length / 8))
    done = end
  }
  if (done < bytes.length) fingerprint.crc = crc32(bytes.subarray(done), fingerprint.crc)
  fingerprint.offset += bytes.length
}

/** Whether `part`, whose opening agrees, may be a prefix of `whole` by the marks. At equal lengths the full CRCs are compared. */
export const mayBePrefix = (whole: Fingerprint, part: Fingerprint): boolean =>
  part.offset === whole.offset
    ? part.crc === whole.crc
    : (part.marks !== '' || openingLength(part) >= openingLength(whole)) && whole.marks.startsWith(part.marks)
