import { setImmediate } from 'node:timers/promises'
import { ArchiveFault, type FileContent } from '../tail/file-content.js'
import type { ExpansionMeter } from './expansion.js'

/** Decompresses from the start, in chunks of at most 256 KiB. Throws an `ArchiveFault` if it cannot finish. */
export type Decompress = (source: FileContent) => AsyncGenerator<Buffer, void>

/** A seek back by this much is served from memory. */
const HISTORY_BYTES = 2 << 20
const MAX_PASSES = 3
/** Most decoders never wait, and would keep timers and signals from running. */
const YIELD_MS = 50

/** One run of a decoder, with its output from `from` to `to`. */
interface DecoderPass {
  readonly output: AsyncGenerator<Buffer, void>
  readonly chunks: Buffer[]
  from: number
  to: number
}

/**
 * Random access over a decoder. A seek far back starts another pass and keeps the earlier one, and each read uses the
 * nearest. So however many members of a tar need such a seek, it is decompressed only a few times.
 */
export class DecodedContent implements FileContent {
  readonly compressed = true
  readonly isDecoded = true
  fault: ArchiveFault | undefined
  size: number | undefined
  readonly #passes: DecoderPass[] = []
  readonly #measure: (chunk: Buffer) => void
  #measuredTo = 0
  #inputPosition = 0
  #lastRead = { from: 0, to: 0 }
  #yieldedAt = performance.now()

  constructor(
    private readonly source: FileContent,
    private readonly decompress: Decompress,
    meter: ExpansionMeter,
  ) {
    this.#measure = meter.track()
  }

  get filePosition(): number {
    return this.source.filePosition ?? this.#inputPosition
  }

  async read(buffer: Buffer, position: number): Promise<number> {
    if (position >= (this.size ?? Infinity)) return 0
    const pass = this.#passFor(position)
    const last = this.#lastRead
    const keepFrom = (position <= last.to ? Math.min(last.from, position) : position) - HISTORY_BYTES
    this.#lastRead = { from: position, to: position + buffer.length }
    const end = () => Math.min(position + buffer.length, this.size ?? Infinity)
    for (;;) {
      while (pass.chunks[0] && pass.from + pass.chunks[0].length <= keepFrom)
        pass.from += pass.chunks.shift()?.length ?? 0
      if (pass.to >= end() || !(await this.#advance(pass))) break
    }
    const wanted = buffer.subarray(0, Math.max(0, end() - position))
    let [filled, at] = [0, pass.from]
    for (const chunk of pass.chunks) {
      if (filled === wanted.length) break
      if (at + chunk.length > position) filled += chunk.copy(wanted, filled, Math.max(0, position - at))
      at += chunk.length
    }
    return filled
  }

  close(): void {
    for (const { output } of this.#passes.splice(0)) void output.return()
  }

  #passFor(position: number): DecoderPass {
    this.#passes.sort((a, b) => b.to - a.to)
    const nearest = this.#passes.find(({ from }) => from <= position)
    if (nearest) return nearest
    if (this.#passes.length === MAX_PASSES) void this.#passes.pop()?.output.return()
    const { source } = this
    const read = async (buffer: Buffer, at: number) => {
      const count = await source.read(buffer, at)
      this.#inputPosition = Math.max(this.#inputPosition, at + count)
      return count
    }
    const pass = { output: this.decompress({ compressed: true, read }), chunks: [], from: 0, to: 0 }
    this.#passes.push(pass)
    return pass
  }

  /** Adds a chunk. Returns `false` at the end of the content. */
  async #advance(pass: DecoderPass): Promise<boolean> {
    if (performance.now() - this.#yieldedAt > YIELD_MS) {
      await setImmediate()
      this.#yieldedAt = performance.now()
    }
    try {
      const { done, value: chunk } = await pass.output.next()
      if (!done) {
        if (pass.to + chunk.length > this.#measuredTo) this.#measure(chunk.subarray(this.#measuredTo - pass.to))
        pass.chunks.push(chunk)
        pass.to += chunk.length
        this.#measuredTo = Math.max(this.#measuredTo, pass.to)
        return true
      }
      this.fault = this.source.fault
    } catch (error) {
      if (!(error instanceof ArchiveFault)) throw error
      // Input that ends early explains whatever its decoder met.
      this.fault = (error.kind !== 'too large' && this.source.fault) || error
    }
    this.size = pass.to
    return false
  }
}
