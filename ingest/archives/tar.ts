import { ArchiveFault, bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'
import { type ArchiveEntry, ContentSlice } from './entry.js'
import { isZeros } from './expansion.js'

// The header's layout is POSIX's ustar, with the extensions in the "Tar Internals" appendix of GNU tar's manual.
const BLOCK_BYTES = 512
const MAX_EXTENSION_BYTES = 1 << 20
const REGULAR_TYPES = ['0', '', '7']
const GNU_SPARSE = 'S'
const GNU_CONTINUED = 'M'
/** Long names, long link targets, and pax records for the next member or for all. */
const EXTENSION_TYPES = ['L', 'K', 'x', 'X', 'g']

/** Whether the bytes are a tar's first header, or as much of one as has been written. */
export function isTarStart(head: Buffer): boolean {
  if (head.length === BLOCK_BYTES)
    return hasChecksum(head) || /^ustar(?:\0| {2}\0)/.test(head.toString('latin1', 257, 265))
  // A name padded with NULs, and then a mode in octal.
  const [name, mode] = [head.toString('latin1', 0, 100), head.toString('latin1', 100, 107)]
  return head.length >= 100 && /^[^\0\n]+\0{2,}$/.test(name) && /^[0-7 ]*$/.test(mode)
}

/** Lists the regular files in order, reading only forward. Goes on past an end marker, as `cat` of archives needs. */
export async function* tarEntries(archive: FileContent): AsyncGenerator<ArchiveEntry> {
  let extended = new Map<string, string>()
  let mayEnd = false
  let position = 0
  async function take(length: number): Promise<Buffer> {
    const bytes = await bytesAt(archive, position, length)
    if (bytes.length < length) throw cutShort()
    return bytes
  }

  for (;;) {
    const header = await bytesAt(archive, position, BLOCK_BYTES)
    position += BLOCK_BYTES
    if (header.length === 0 && mayEnd) return
    if (header.length > 0 && isZeros(header)) {
      mayEnd = true
      continue
    }
    if (header.length < BLOCK_BYTES) throw cutShort()
    if (!hasChecksum(header)) throw damaged('tar')
    mayEnd = false

    const type = textAt(header, 156, 1)
    const isExtension = EXTENSION_TYPES.includes(type)
    const stated = Number((isExtension ? undefined : extended.get('size')) ?? numberAt(header, 124, 12))
    const size = type === '5' ? 0 : stated
    if (!Number.isSafeInteger(size) || size < 0 || (isExtension && size > MAX_EXTENSION_BYTES)) throw damaged('tar')
    if (type === 'L') extended.set('path', textAt(await take(size), 0, size))
    else if (type === 'x' || type === 'X') extended = new Map([...extended, ...paxRecords(await take(size))])
    else if (!isExtension) {
      // A sparse file's map may go on in further blocks, each of which says whether another follows.
      for (let hasMore = type === GNU_SPARSE && header[482]; hasMore; position += BLOCK_BYTES)
        hasMore = (await take(BLOCK_BYTES))[504]
      const name = extended.get('GNU.sparse.name') ?? extended.get('path') ?? nameIn(header)
      const isSparse = type === GNU_SPARSE || [...extended.keys()].some((key) => key.startsWith('GNU.sparse.'))
      const start = position
      if (isSparse) yield unsupported(name, 'is stored as a sparse file')
      else if (type === GNU_CONTINUED) yield unsupported(name, 'is continued from another volume')
      else if (REGULAR_TYPES.includes(type) && !name.endsWith('/'))
        yield { name, open: () => new ContentSlice(archive, start, size) }
      extended = new Map()
    }
    position += Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES
  }
}

const unsupported = (name: string, what: string): ArchiveEntry => ({
  name,
  open: () => new ArchiveFault('unsupported', `${what}; unpack it with tar`),
})

function hasChecksum(header: Buffer): boolean {
  const stated = numberAt(header, 148, 8)
  if (!(stated > 0)) return false
  // The checksum's own field counts as spaces.
  return stated === header.reduce((sum, byte, at) => sum + (at >= 148 && at < 156 ? 0x20 : byte), 0)
}

function nameIn(header: Buffer): string {
  const prefix = header.toString('latin1', 257, 263) === 'ustar\0' ? textAt(header, 345, 155) : ''
  return (prefix && `${prefix}/`) + textAt(header, 0, 100)
}

function textAt(bytes: Buffer, start: number, length: number): string {
  const field = bytes.subarray(start, start + length)
  return field.toString('utf8', 0, field.includes(0) ? field.indexOf(0) : length)
}

/** Octal, or binary after a set first bit, as for sizes from 8 GiB. */
function numberAt(header: Buffer, start: number, length: number): number {
  if (header[start] === 0x80) return header.readUIntBE(start + length - 6, 6)
  const text = textAt(header, start, length).trim()
  return /^[0-7]*$/.test(text) ? Number.parseInt(text || '0', 8) : Number.NaN
}

/** Each record is `LENGTH KEY=VALUE\n`, where the length counts the whole record. */
function* paxRecords(bytes: Buffer): Generator<[string, string]> {
  for (let at = 0; at < bytes.length && bytes[at] !== 0; ) {
    const length = Number.parseInt(bytes.toString('latin1', at, at + 8), 10)
    const [, key, value] = /^\d+ ([^=]+)=(.*)\n$/s.exec(bytes.toString('utf8', at, at + length)) ?? []
    if (key === undefined) throw damaged('tar')
    if (value) yield [key, value]
    at += length
  }
}
