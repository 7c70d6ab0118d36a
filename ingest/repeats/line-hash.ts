const [PRIME_1, PRIME_2, PRIME_3] = [0x9e3779b1 | 0, 0x85ebca77 | 0, 0xc2b2ae3d | 0]
const STRIPE_BYTES = 16

const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits))
const mix = (lane: number, word: number) => Math.imul(rotate((lane + Math.imul(word, PRIME_2)) | 0, 13), PRIME_1)

/**
 * A 32-bit hash of `view[start, end)`, with the rounds of xxHash32. It is stored, so it must never change. A call into
 * native code for each line would cost more than the hash itself.
 */
export function hashLine(view: DataView, start: number, end: number): number {
  let a = end - start
  let b = 1
  let c = 2
  let d = 3
  const last = end - STRIPE_BYTES
  if (last < start) for (let at = start; at < end; at++) a = mix(a, view.getUint8(at))
  else {
    for (let next = start; next < end; next += STRIPE_BYTES) {
      // The last stripe overlaps the one before it.
      const at = Math.min(next, last)
      a = mix(a, view.getInt32(at, true))
      b = mix(b, view.getInt32(at + 4, true))
      c = mix(c, view.getInt32(at + 8, true))
      d = mix(d, view.getInt32(at + 12, true))
    }
  }
  const sum = (rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18)) | 0
  const spread = Math.imul(sum ^ (sum >>> 15), PRIME_3)
  return spread ^ (spread >>> 16)
}
