import { bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'

// The records' layouts are in PKWARE's APPNOTE.TXT, section 4.3.
export const LOCAL_HEADER = 0x04034b50
const CENTRAL_HEADER = 0x02014b50
const END_RECORD = Buffer.from('504b0506', 'hex')
const ZIP64_LOCATOR = 0x07064b50
const DESCRIPTOR = Buffer.from('504b0708', 'hex')
const IN_ZIP64 = 0xffffffff
const HAS_DESCRIPTOR = 8
const [UNIX, MACOS] = [3, 19]
const STEP_BYTES = 1 << 18

/** What a zip archive says of one member. `crc` is unknown if the archive ends before it is stated. */
export interface ZipRecord {
  readonly name: string
  readonly flags: number
  readonly method: number
  readonly crc: number | undefined
  readonly packedSize: number
  /** The offset of its local header. */
  readonly offset: number
  /** Undefined where only the local header is there, which does not say. */
  readonly isRegular: boolean | undefined
}

/** Lists the members from the directory at the archive's end or, if it has none yet, from their own headers. */
export async function* zipRecords(archive: FileContent): AsyncGenerator<ZipRecord> {
  const directory = await findDirectory(archive)
  if (typeof directory === 'string') return yield* localRecords(archive, directory)
  for (let position = directory.start; position < directory.end; ) {
    const header = await bytesAt(archive, position, 46)
    if (header.length < 46 || header.readUInt32LE(0) !== CENTRAL_HEADER) throw damaged('zip')
    const [nameBytes, extraBytes] = [header.readUInt16LE(28), header.readUInt16LE(30)]
    const rest = await bytesAt(archive, position + 46, nameBytes + extraBytes)
    const stated = [24, 20, 42].map((at) => header.readUInt32LE(at))
    const [, packedSize = 0, offset = 0] = widen(stated, rest.subarray(nameBytes))
    const fileType = [UNIX, MACOS].includes(header.readUInt8(5)) ? header.readUInt8(41) >> 4 : 0
    // Input from a pipe is recorded as a FIFO (1). Folders are 4, and links 10.
    const isRegular = fileType !== 4 && fileType !== 10
    yield { ...commonFields(header.subarray(2), rest.subarray(0, nameBytes)), packedSize, offset, isRegular }
    position += 46 + nameBytes + extraBytes + header.readUInt16LE(32)
  }
}

/** These lie alike in a local header and, two bytes later, in a central one. */
const commonFields = (header: Buffer, name: Buffer) => ({
  name: name.toString().replaceAll('\\', '/'),
  flags: header.readUInt16LE(6),
  method: header.readUInt16LE(8),
  crc: header.readUInt32LE(14),
})

/** A `misplaced` directory is that of a member or of an appended archive, or is damaged. */
async function findDirectory(archive: FileContent): Promise<{ start: number; end: number } | 'missing' | 'misplaced'> {
  const from = Math.max(0, (await sizeOf(archive)) - 0x10000 - 22 - 20)
  const tail = await bytesAt(archive, from, 0x10000 + 22 + 20)
  const at = tail.length < 22 ? -1 : tail.lastIndexOf(END_RECORD, -22)
  if (at < 0) return 'missing'
  let [size, start, end] = [tail.readUInt32LE(at + 12), tail.readUInt32LE(at + 16), from + at]
  if (at >= 20 && tail.readUInt32LE(at - 20) === ZIP64_LOCATOR) {
    const stated = uint64(tail, at - 12)
    const record = stated < end ? await bytesAt(archive, stated, 56) : undefined
    if (record?.length !== 56 || stated + 12 + uint64(record, 4) + 20 !== end) return 'misplaced'
    ;[size, start, end] = [uint64(record, 40), uint64(record, 48), stated]
  }
  return start + size === end ? { start, end } : 'misplaced'
}

async function* localRecords(archive: FileContent, directory: 'missing' | 'misplaced'): AsyncGenerator<ZipRecord> {
  for (let offset = 0; ; ) {
    const header = await bytesAt(archive, offset, 30)
    if (header.length < 30) throw cutShort()
    const signature = header.readUInt32LE(0)
    if (signature === CENTRAL_HEADER && directory === 'missing') throw cutShort()
    if (signature !== LOCAL_HEADER) throw damaged('zip')
    const [nameBytes, extraBytes] = [header.readUInt16LE(26), header.readUInt16LE(28)]
    const rest = await bytesAt(archive, offset + 30, nameBytes + extraBytes)
    if (rest.length < nameBytes + extraBytes) throw cutShort()
    const fields = { ...commonFields(header, rest.subarray(0, nameBytes)), offset, isRegular: undefined }
    const start = offset + 30 + rest.length
    const [, packedSize = 0] = widen([header.readUInt32LE(22), header.readUInt32LE(18)], rest.subarray(nameBytes))
    // A writer that can seek fills in the size afterwards, so until then a zero is followed by data.
    const isSized = packedSize > 0 || (await bytesAt(archive, start, 2)).toString('latin1') === 'PK'
    const found =
      fields.flags & HAS_DESCRIPTOR
        ? await findDescriptor(archive, start)
        : isSized && { crc: fields.crc, packedSize, end: start + packedSize }
    if (!found) {
      // The last bytes may be the start of a descriptor.
      yield { ...fields, crc: undefined, packedSize: Math.max(0, (await sizeOf(archive)) - start - 12) }
      throw cutShort()
    }
    yield { ...fields, ...found }
    offset = found.end
  }
}

/** Finds the record after a member of unstated size: a signature, a checksum, and the distance from `start`. */
async function findDescriptor(archive: FileContent, start: number) {
  for (let position = start; ; position += STEP_BYTES) {
    const bytes = await bytesAt(archive, position, STEP_BYTES + 26)
    for (let at = bytes.indexOf(DESCRIPTOR); at >= 0 && at < STEP_BYTES; at = bytes.indexOf(DESCRIPTOR, at + 1)) {
      const packedSize = position + at - start
      if (at + 12 > bytes.length || bytes.readUInt32LE(at + 8) !== packedSize % 2 ** 32) continue
      // The sizes take four or eight bytes each, and the next record starts with PK.
      const isWide = bytes.toString('latin1', at + 16, at + 18) !== 'PK' || packedSize >= 2 ** 32
      return { crc: bytes.readUInt32LE(at + 4), packedSize, end: position + at + (isWide ? 24 : 16) }
    }
    if (bytes.length <= STEP_BYTES) return undefined
  }
}

/** Replaces each value that did not fit with the next one in the zip64 extra field. */
function widen(values: readonly number[], extra: Buffer): number[] {
  let at = 0
  while (at + 4 <= extra.length && extra.readUInt16LE(at) !== 1) at += 4 + extra.readUInt16LE(at + 2)
  at -= 4
  return values.map((value) => {
    if (value !== IN_ZIP64) return value
    at += 8
    if (at + 8 > extra.length || !Number.isSafeInteger(2 * uint64(extra, at))) throw damaged('zip')
    return uint64(extra, at)
  })
}

const uint64 = (bytes: Buffer, at: number) => Number(bytes.readBigUInt64LE(at))

async function sizeOf(content: FileContent): Promise<number> {
  if (content.size !== undefined) return content.size
  const buffer = Buffer.allocUnsafe(STEP_BYTES)
  for (let size = 0; ; size += STEP_BYTES) {
    const count = await content.read(buffer, size)
    if (count < STEP_BYTES) return size + count
  }
}
