import path from 'node:path'

/**
 * `sure`: only rotation gives such a name. `likely`: another log could have it too. `unlikely`: another log usually has
 * it, so it counts only once this log has been found under a name of that shape. `unforeseen`: only its shape tells.
 */
export const CERTAINTIES = ['sure', 'likely', 'unlikely', 'unforeseen'] as const

export interface RotatedName {
  readonly certainty: (typeof CERTAINTIES)[number]
  readonly number: number | undefined
}

const PACKING = /(?:\.tar)?\.(?:gz|gzip|tgz|txz|xz|zstd?|bz2|bzip2|zip|tar|Z|lz4?|lzma|lzo|br|7z)$/
const NUMBER = String.raw`\.\d{1,3}`
/** Year first, day or month first, or seconds since 1970; then any time of day. */
const DATE = String.raw`[._-]?(?:20\d\d[._-]?W?[0-5]\d|[0-3]\d[._-]?[0-3]\d[._-]?20\d\d|1\d{9})(?:[\dTZ._:+ -]*[\dZ])?`
const STAMP = new RegExp(String.raw`^(?:${NUMBER}|${DATE})(?:\.log)?$`)
const ENDS_IN_STAMP = new RegExp(String.raw`\D(?:${NUMBER}|${DATE})$`)
const FINAL_NUMBER = new RegExp(String.raw`${NUMBER}(?=(?:\.[a-z]+)?$)`, 'i')
/** Caddy adds the reason for a rotation after its time. */
const CADDY_REASON = /(?<=T\d\d-\d\d-\d\d\.\d{3})-[a-z]+(?=\.\w+$|$)/

export const withoutPacking = (file: string): string => file.replace(PACKING, '')

export const withoutReason = (name: string): string => name.replace(CADDY_REASON, '')

/** The start of the name of each of a live log's rotated files. */
export const prefixOf = (live: string): string => path.basename(live, path.extname(live))

/** Whether a name is packed, or ends in a number or a date, and so is no live log's. */
export const isRotatedName = (name: string): boolean => PACKING.test(name) || ENDS_IN_STAMP.test(name)

/** Gives `access.log` for `access.1.log` and `access.log.1`, and any other name unchanged. */
export const withoutNumber = (name: string): string => name.replace(FINAL_NUMBER, '')

/** Reads `name` as the name `live`, packed or with a number or date added at its end or before its extension. */
export function parseRotatedName(live: string, name: string): RotatedName | undefined {
  if (name === live) return undefined
  const [bare, prefix, extension] = [withoutPacking(name), prefixOf(live), path.extname(live)]
  if (bare === live) return { certainty: 'sure', number: undefined }
  const isAtEnd = bare.startsWith(live)
  if (!isAtEnd && !(bare.startsWith(prefix) && bare.endsWith(extension))) return undefined
  const added = isAtEnd ? bare.slice(live.length) : bare.slice(prefix.length, -extension.length)
  const stamp = withoutReason(added)
  const isUsual = STAMP.test(stamp)
  if (!isUsual && !(isAtEnd ? /^[._-].*\d/ : /^[._-]\d[\d._-]*$/).test(stamp)) return undefined

  return {
    certainty: !isUsual ? 'unlikely' : isAtEnd ? 'sure' : 'likely',
    number: /^\D\d{1,4}\D*$/.test(stamp) ? Number.parseInt(stamp.slice(1), 10) : undefined,
  }
}
