export const NEWLINE = 0x0a
export const RETURN = 0x0d
export const SPACE = 0x20
export const QUOTE = 0x22
export const ZERO = 0x30
export const COLON = 0x3a

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

/** Returns the first offset of `byte` in `[start, end)`, or `end`. Tests four bytes at a time. */
export function findByte(view: DataView, byte: number, start: number, end: number): number {
  const repeated = Math.imul(byte, 0x01010101)
  let at = start
  for (; at + 4 <= end; at += 4) {
    const found = zeroBytes(view.getInt32(at, true) ^ repeated)
    if (found !== 0) return at + firstFlagged(found)
  }
  while (at < end && view.getUint8(at) !== byte) at++
  return at
}

/** Returns flags that are non-zero if any byte of the word is zero. The lowest flag marks the first such byte. */
export const zeroBytes = (word: number): number => ((word - 0x01010101) | 0) & ~word & 0x80808080

/** The index, 0 to 3, of the first byte that `zeroBytes` flagged. */
export const firstFlagged = (flags: number): number => (31 - Math.clz32(flags & (0 - flags))) >> 3
