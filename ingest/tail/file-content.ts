import { MillraceError } from '../../common/errors.js'

/** A file is unreadable or is not a log. The collector continues with the other files. */
export class UnreadableFile extends MillraceError {}

/** Why packed content ends early. The message goes after the file's name. */
export class ArchiveFault extends Error {
  constructor(
    readonly kind: 'cut short' | 'damaged' | 'unsupported' | 'too large',
    message: string,
  ) {
    super(message)
  }
}

export const cutShort = (): ArchiveFault => new ArchiveFault('cut short', 'ends too soon')

export const damaged = (format: string): ArchiveFault =>
  new ArchiveFault(
    'damaged',
    `is a damaged ${format} file; replace it, unpack what can be saved of it, or move it away`,
  )

/** Random access to the bytes of a file or of an archive's member, decompressed. */
export interface FileContent {
  /** True for any packed content, which cannot be followed as it grows. */
  readonly compressed: boolean
  /** True for a decoder's own output. */
  readonly isDecoded?: boolean
  /** Fills the buffer from `position`, up to the end of the content. Returns the number of bytes read. */
  read(buffer: Buffer, position: number): Promise<number> | number
  /** The length, if it is known without reading. */
  readonly size?: number | undefined
  /** For packed content, the offset reached in the file on disk. */
  readonly filePosition?: number | undefined
  /** Set once a read has met an early end. */
  readonly fault?: ArchiveFault | undefined
  close?(): void
}

/** Each read overlaps the previous one by this much, to detect a truncated or rewritten file. */
export const WINDOW_BYTES = 16_384

/** Decompresses to the end, where the checksums are. Damage can turn into lines that look real. */
export async function isDamaged(content: FileContent): Promise<boolean> {
  if (content.isDecoded) await bytesAt(content, Number.MAX_SAFE_INTEGER - 1, 1)
  return content.fault?.kind === 'damaged'
}

export async function bytesAt(content: FileContent, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length)
  return buffer.subarray(0, await content.read(buffer, position))
}
