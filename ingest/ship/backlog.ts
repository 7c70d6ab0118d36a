import { readdir, stat } from 'node:fs/promises'
import path from 'node:path'
import { sumBy } from '../../common/collections.js'
import { ignoreMissing } from '../../common/errors.js'
import { writeDurably } from '../../common/files.js'
import { readVersioned, versionedJson } from '../../config/data-folder.js'
import { parseRawName } from '../raw-name.js'
import type { SpoolFile } from './transport.js'

/** The latest delivery state, stored for `status`. */
interface ShippingRecord {
  readonly to: string
  /** The current delivery error, and when deliveries began to fail. */
  readonly problem?: { readonly message: string; readonly since: string }
}

export interface SpoolStatus extends ShippingRecord {
  readonly spool: string
  readonly files: number
  readonly bytes: number
  /** The modification time of the oldest file. */
  readonly oldest?: string
}

export const spoolFolder = (stateFolder: string): string => path.join(stateFolder, 'spool')
const recordFile = (stateFolder: string) => path.join(stateFolder, 'shipping.json')

export const spoolFile = (spool: string, file: string, bytes: number): SpoolFile => ({
  path: file,
  name: path.relative(spool, file).split(path.sep).join('/'),
  bytes,
})

/** A sequence is one log's lines in one folder. Its files must be delivered in order. */
export function sequenceOf({ name }: SpoolFile): string {
  const { logId, stream } = parseRawName(name)
  return `${path.posix.dirname(name)}/${logId}-${stream}`
}

/** Lists a spool's undelivered files: oldest day first, and each sequence in order. */
export async function listBacklog(spool: string): Promise<(SpoolFile & { writtenMs: number })[]> {
  const found = []
  for (const name of (await readdir(spool, { recursive: true }).catch(ignoreMissing)) ?? []) {
    const file = path.join(spool, name)
    const info = name.endsWith('.tmp') ? undefined : await stat(file).catch(ignoreMissing)
    if (!info?.isFile()) continue
    const entry = { ...spoolFile(spool, file, info.size), writtenMs: info.mtimeMs }
    found.push({ entry, key: `${sequenceOf(entry)} ${String(parseRawName(name).firstLine).padStart(16, '0')}` })
  }
  return found.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ entry }) => entry)
}

export const recordShipping = (stateFolder: string, shipping: ShippingRecord): Promise<void> =>
  writeDurably(recordFile(stateFolder), `${versionedJson(shipping)}\n`)

/** Returns `undefined` if the collector has never shipped. */
export async function spoolStatus(stateFolder: string): Promise<SpoolStatus | undefined> {
  const record = await readVersioned<ShippingRecord>(recordFile(stateFolder))
  if (!record) return undefined
  const { to, problem } = record
  const spool = spoolFolder(stateFolder)
  const files = await listBacklog(spool)
  const bytes = sumBy(files, (file) => file.bytes)
  if (files.length === 0) return { to, spool, files: 0, bytes }
  const oldestMs = files.reduce((oldest, file) => Math.min(oldest, file.writtenMs), Infinity)
  return { to, spool, files: files.length, bytes, oldest: new Date(oldestMs).toISOString(), problem }
}
