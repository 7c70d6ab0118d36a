import { ArchiveFault } from '../tail/file-content.js'

export interface ExpansionLimits {
  readonly maxExpansion: number
  readonly maxLineSize: number
}

export const NO_LIMITS: ExpansionLimits = { maxExpansion: Infinity, maxLineSize: Infinity }

/** Above what any compressor makes of a log, even one of a load test. */
const MAX_RATIO = 20_000
/** NULs cost only time, and logrotate's `copytruncate` can leave many. */
const NUL_WEIGHT = 1 / 32
/** What each repeat of one line counts, or an eighth of its length if more. A busy second may have many lines alike. */
const REPEAT_BYTES = 16
const ZEROS = Buffer.alloc(1 << 18)

/**
 * Counts what one file expands to that a log would not. A plain ratio cannot do that: gzip packs one endless line
 * 200-fold, while xz packs real health checks over 1000-fold.
 */
export class ExpansionMeter {
  #total = 0
  #excess = 0

  constructor(
    private readonly limits: ExpansionLimits,
    private readonly fileSize: number,
  ) {}

  /** Returns a function for one decompressed stream's chunks, in order, which throws once the limit is passed. */
  track(): (chunk: Buffer) => void {
    const { maxExpansion, maxLineSize } = this.limits
    let [lineBytes, repeats] = [0, 0]
    let lastLine: Buffer | undefined
    return (chunk) => {
      const first = chunk.indexOf(10)
      const line = chunk.subarray(first + 1, chunk.indexOf(10, first + 1) + 1)
      if (line.length > 0) {
        const isRepeat = lastLine?.equals(line) && chunk.subarray(line.length).equals(chunk.subarray(0, -line.length))
        repeats = isRepeat ? repeats + chunk.length * Math.max(1 / 8, REPEAT_BYTES / line.length) : 0
        lastLine = line
      }

      if (first < 0 && isZeros(chunk)) this.#excess += chunk.length * NUL_WEIGHT
      else {
        lineBytes = first < 0 ? lineBytes + chunk.length : 0
        // UTF-16 takes two bytes per character.
        if (lineBytes > 2 * maxLineSize || !hasDigit(chunk)) this.#excess += chunk.length
      }
      this.#total += chunk.length
      const overRatio = Math.max(0, this.#total - MAX_RATIO * this.fileSize)
      if (this.#excess + repeats + overRatio > maxExpansion) throw tooLarge()
    }
  }
}

const tooLarge = () =>
  new ArchiveFault(
    'too large',
    'expands past collect.maxExpansion, with overlong lines, NULs or repetition that a log would not have, and was ' +
      'read only that far; raise that setting to read the rest, or move the file away',
  )

export const isZeros = (bytes: Buffer): boolean => bytes.equals(ZEROS.subarray(0, bytes.length))

function hasDigit(bytes: Buffer): boolean {
  for (let digit = 0x30; digit <= 0x39; digit++) if (bytes.includes(digit)) return true
  return false
}
