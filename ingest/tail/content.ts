import { fstatSync, readSync } from 'node:fs'
import { open } from 'node:fs/promises'
import path from 'node:path'
import { crc32 } from 'node:zlib'
import { messageOf } from '../../common/errors.js'
import { DecodedContent } from '../archives/decoded-content.js'
import { type ExpansionLimits, ExpansionMeter, NO_LIMITS } from '../archives/expansion.js'
import { type ArchiveItem, isArchive, walkArchive } from '../archives/members.js'
import { DECOMPRESSORS, detectPacking, isCompressor, SIGNATURE_BYTES } from '../archives/packing.js'
import { type ArchiveFault, bytesAt, type FileContent, UnreadableFile, WINDOW_BYTES } from './file-content.js'
import { stemOf } from './log-names.js'

export { bytesAt, type FileContent, UnreadableFile, WINDOW_BYTES }

const END_BYTES = 4096
/** For reads that land nothing, where only the time needs a bound. */
const PEEK_LIMITS: ExpansionLimits = { maxExpansion: 256 << 20, maxLineSize: 64 << 20 }

/** Opens a file, decompressing it once. If `isArchive` holds for the result, its logs are in `walkArchive`. */
export function openContent(fd: number, file: string, meter = new ExpansionMeter(NO_LIMITS, 0)): FileContent {
  const head = Buffer.allocUnsafe(SIGNATURE_BYTES)
  const packing = detectPacking(head.subarray(0, readAt(fd, file, head, 0)))
  const plain = plainContent(fd, file)
  if (isCompressor(packing)) return new DecodedContent(plain, DECOMPRESSORS[packing], meter)
  return packing ? { ...plain, compressed: true, size: fstatSync(fd).size } : plain
}

/** Opens a file by its path, and yields its content or, for an archive, its members and what is wrong with it. */
export async function* contentsOf(file: string, limits: ExpansionLimits): AsyncGenerator<[ArchiveItem, number]> {
  const handle = await open(file, 'r').catch((error) => Promise.reject(toUnreadable(file, error)))
  let content: FileContent | undefined
  try {
    const meter = new ExpansionMeter(limits, fstatSync(handle.fd).size)
    content = openContent(handle.fd, file, meter)
    if (await isArchive(content)) for await (const item of walkArchive(content, meter)) yield [item, handle.fd]
    else yield [{ name: '', content, isProvisional: false }, handle.fd]
  } finally {
    content?.close?.()
    await handle.close()
  }
}

/**
 * Opens a file by its path for the duration of `action`. An archive stands for one member: the first that it is named
 * after, or else its first.
 */
export async function withContent<Result>(
  file: string,
  action: (content: FileContent, fd: number) => Promise<Result>,
): Promise<Result> {
  const isNamesake = (name: string) => name === '' || path.basename(file).startsWith(stemOf(name))
  let failure: { name: string; fault: ArchiveFault } | undefined
  for (const accepts of [isNamesake, () => true]) {
    for await (const [item, fd] of contentsOf(file, PEEK_LIMITS)) {
      if ('fault' in item) failure = item
      if (!('content' in item) || !accepts(item.name)) continue
      return await action(item.content, fd)
    }
  }
  if (failure && failure.fault.kind !== 'cut short')
    throw new UnreadableFile(`${file}${failure.name} ${failure.fault.message}`)
  return action({ compressed: true, read: () => 0, fault: failure?.fault }, -1)
}

/** An uncompressed file, up to `limit` bytes. */
export const plainContent = (fd: number, file: string, limit = Infinity): FileContent => ({
  compressed: false,
  read: (buffer, position) => readAt(fd, file, buffer.subarray(0, Math.max(0, limit - position)), position),
})

/** Presents a buffer as a file's content at `offset`, with zeros before it. */
export const bufferContent = (bytes: Buffer, offset: number): FileContent => ({
  compressed: false,
  read(buffer, position) {
    const gap = Math.min(buffer.length, Math.max(0, offset - position))
    buffer.fill(0, 0, gap)
    return gap + bytes.subarray(Math.max(0, position - offset)).copy(buffer, gap)
  },
})

/** Checksums the `WINDOW_BYTES` before `offset`. */
export async function windowChecksum(content: FileContent, { start, offset }: { start: number; offset: number }) {
  const length = Math.min(WINDOW_BYTES, offset - start)
  return crc32(await bytesAt(content, offset - length, length))
}

/** Checksums the first and last `END_BYTES` of a file's first `size` bytes, without decompressing. */
export function endsChecksum(fd: number, file: string, size: number): number {
  const length = Math.min(END_BYTES, size)
  const ends = Buffer.alloc(2 * length)
  readAt(fd, file, ends.subarray(0, length), 0)
  readAt(fd, file, ends.subarray(length), size - length)
  return crc32(ends)
}

export const toUnreadable = (file: string, error: unknown): UnreadableFile =>
  new UnreadableFile(messageOf(Object.assign(error as Error, { path: file })).replace(/^(?=E[A-Z]+:)/, `${file}: `))

function readAt(fd: number, file: string, buffer: Buffer, position: number): number {
  try {
    let filled = 0
    while (filled < buffer.length) {
      const count = readSync(fd, buffer, filled, buffer.length - filled, position + filled)
      if (count === 0) break
      filled += count
    }
    return filled
  } catch (error) {
    throw toUnreadable(file, error)
  }
}
