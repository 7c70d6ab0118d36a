import { crc32 } from 'node:zlib'

/** Recognises some content again, and also any beginning of it. It does not depend on how the bytes were batched. */
export interface Fingerprint {
  /** Where the content begins, after any hole and byte-order mark. */
  readonly start: number
  offset: number
  /** Of all the bytes from `start` to `offset`. */
  crc: number
  /** The first bytes, as Latin-1. */
  opening: string
  /** The running checksum in hex at certain line ends: nearly all at first, then ever further apart. */
  marks: string
  /** The next mark is at the first line end from here on. */
  nextMark: number
}

export const OPENING_BYTES = 128
const DENSE_BYTES = 16_384
const LEAST_GAP = 32

export function emptyFingerprint(start: number): Fingerprint {
  return { start, offset: start, crc: 0, opening: '', marks: '', nextMark: start }
}

/** Adds the bytes that come next. */
export function extend(print: Fingerprint, bytes: Buffer): void {
  print.opening += bytes.toString('latin1', 0, OPENING_BYTES - print.opening.length)
  let done = 0
  while (print.nextMark - print.offset < bytes.length) {
    const end = bytes.indexOf(10, Math.max(0, print.nextMark - print.offset)) + 1
    if (end === 0) break
    print.crc = crc32(bytes.subarray(done, end), print.crc)
    print.marks += print.crc.toString(16).padStart(8, '0')
    const length = print.offset + end - print.start
    print.nextMark = print.offset + end + (length < DENSE_BYTES ? LEAST_GAP : Math.floor(length / 8))
    done = end
  }
  if (done < bytes.length) print.crc = crc32(bytes.subarray(done), print.crc)
  print.offset += bytes.length
}

/** Whether `part` is `whole` or its beginning, as far as the marks tell. At equal lengths the answer is exact. */
export const mayBegin = (whole: Fingerprint, part: Fingerprint): boolean =>
  part.offset === whole.offset
    ? part.crc === whole.crc
    : whole.opening.startsWith(part.opening) && whole.marks.startsWith(part.marks)
