import { ArchiveFault, bytesAt, type FileContent } from '../tail/file-content.js'
import { createBackupCheck, partsOf } from './backups.js'
import { DecodedContent } from './decoded-content.js'
import type { ExpansionMeter } from './expansion.js'
import { DECOMPRESSORS, detectPacking, isCompressor, SIGNATURE_BYTES } from './packing.js'
import { tarEntries } from './tar.js'

/** What a walk through an archive meets. `name` goes after the archive's path: `/logs/a.log`, or empty for itself. */
export type ArchiveItem =
  | { readonly name: string; readonly content: FileContent; readonly isProvisional: boolean }
  | { readonly name: string; readonly fault: ArchiveFault }
  | { readonly name: string; readonly isBackup: true }

export type ArchiveMember = Extract<ArchiveItem, { content: FileContent }>

interface Nesting {
  readonly name: string
  readonly depth: number
  readonly isProvisional: boolean
}

/** A zip of a tar.gz of gzipped logs has four. */
const MAX_LAYERS = 8

const packingOf = async (content: FileContent) => detectPacking(await bytesAt(content, 0, SIGNATURE_BYTES))

/** Whether a file's content, decompressed once, is still packed. */
export const isArchive = async (content: FileContent): Promise<boolean> =>
  content.compressed && (await packingOf(content)) !== undefined

/** Unpacks every layer, and yields each file in it. A member's content is open until the next item is asked for. */
export async function* walkArchive(
  content: FileContent,
  meter: ExpansionMeter,
  nesting: Nesting = { name: '', depth: 0, isProvisional: false },
): AsyncGenerator<ArchiveItem> {
  const { name, depth, isProvisional } = nesting
  const packing = await packingOf(content)
  if (!packing) return yield { name, content, isProvisional }
  if (depth === MAX_LAYERS) {
    return yield { name, fault: new ArchiveFault('unsupported', 'is packed too many times over; unpack it') }
  }
  if (isCompressor(packing)) {
    return yield* walkAndClose(new DecodedContent(content, DECOMPRESSORS[packing], meter), meter, nesting)
  }

  const zip = packing === 'zip' ? await import('./zip.js') : undefined
  const list = () => zip?.zipEntries(content, meter) ?? tarEntries(content)
  const isBackup = createBackupCheck(list)
  let failure: ArchiveFault | undefined
  try {
    for await (const entry of list()) {
      const parts = partsOf(entry.name)
      if (parts.some((part) => part.startsWith('.') || part === '__MACOSX')) continue
      // Names go into messages, which a terminal shows.
      const member = `${name}/${parts.join('/').replace(/\p{Cc}/gu, '?')}`
      const opened = (await isBackup(parts)) ? undefined : entry.open()
      if (!opened) yield { name, isBackup: true }
      else if (opened instanceof ArchiveFault) yield { name: member, fault: opened }
      else {
        const inner = { name: member, depth, isProvisional: isProvisional || Boolean(entry.isProvisional) }
        yield* walkAndClose(opened, meter, inner)
      }
    }
  } catch (error) {
    if (!(error instanceof ArchiveFault)) throw error
    failure = error
  }
  const fault = content.fault ?? failure
  if (fault) yield { name, fault }
}

async function* walkAndClose(content: FileContent, meter: ExpansionMeter, nesting: Nesting) {
  try {
    yield* walkArchive(content, meter, { ...nesting, depth: nesting.depth + 1 })
  } finally {
    content.close?.()
  }
}
