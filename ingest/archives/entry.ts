import { type ArchiveFault, cutShort, type FileContent } from '../tail/file-content.js'

/** A regular file in a zip or tar archive. */
export interface ArchiveEntry {
  readonly name: string
  /** Gives a fault if it is stored in a way that cannot be read. */
  open(): FileContent | ArchiveFault
  /** The archive is cut short before its directory, so this may yet turn out to be a link. */
  readonly isProvisional?: boolean
}

/** `length` bytes of some content, from `start`. */
export class ContentSlice implements FileContent {
  readonly compressed = true
  fault: ArchiveFault | undefined
  #reached = 0

  constructor(
    private readonly whole: FileContent,
    private readonly start: number,
    private readonly length: number,
  ) {}

  get filePosition(): number {
    return this.whole.filePosition ?? this.start + this.#reached
  }

  async read(buffer: Buffer, position: number): Promise<number> {
    const wanted = buffer.subarray(0, Math.max(0, this.length - position))
    const count = wanted.length > 0 ? await this.whole.read(wanted, this.start + position) : 0
    if (count < wanted.length) this.fault = this.whole.fault ?? cutShort()
    if (count > 0) this.#reached = Math.max(this.#reached, position + count)
    return count
  }
}
