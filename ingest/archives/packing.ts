import type { Decompress } from './decoded-content.js'
import { gunzip } from './gzip.js'
import { isTarStart } from './tar.js'

export type Compressor = 'gzip' | 'xz' | 'zstd' | 'bzip2'
export type Packing = Compressor | 'zip' | 'tar'

/** How much of a file's start `detectPacking` needs. */
export const SIGNATURE_BYTES = 512

const lazily = (load: () => Promise<Decompress>): Decompress =>
  async function* (source) {
    yield* (await load())(source)
  }

export const DECOMPRESSORS: Readonly<Record<Compressor, Decompress>> = {
  gzip: gunzip,
  xz: lazily(async () => (await import('./xz.js')).unxz),
  zstd: lazily(async () => (await import('./zstd.js')).unzstd),
  bzip2: lazily(async () => (await import('./bzip2.js')).bunzip2),
}

/** Magic numbers in hex, where a dot is any digit. */
const SIGNATURES: readonly (readonly [Packing, string])[] = [
  ['gzip', '1f8b'],
  ['xz', 'fd377a585a00'],
  ['zstd', '28b52ffd'],
  ['zstd', '5.2a4d18'],
  ['bzip2', '425a683.314159265359'],
  ['bzip2', '425a683.177245385090'],
  ['zip', '504b0304'],
  ['zip', '504b0506'],
]

/** Tells a packing by the first bytes. A file that ends within a signature counts as that packing, cut short. */
export function detectPacking(head: Buffer): Packing | undefined {
  if (head.length === 0) return undefined
  const hex = head.toString('hex', 0, 10)
  const matches = (signature: string) =>
    [...signature].every((digit, at) => digit === '.' || digit === (hex[at] ?? digit))
  return SIGNATURES.find(([, signature]) => matches(signature))?.[0] ?? (isTarStart(head) ? 'tar' : undefined)
}

export const isCompressor = (packing: Packing | undefined): packing is Compressor =>
  packing !== undefined && packing in DECOMPRESSORS
