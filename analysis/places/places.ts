import { readFile } from 'node:fs/promises'
import { isIP } from 'node:net'
import { messageOf, UsageError } from '../../common/errors.js'

/** The location of an IP address. A part that the database lacks is `null`. */
export interface Place {
  readonly country: string | null
  /** The state or province. */
  readonly region: string | null
  readonly city: string | null
}

/** Looks up an address. Returns `undefined` if it is invalid or not in the database. */
export type PlaceFinder = (address: string) => Promise<Place | undefined>

const MMDB_MARKER = Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1')

/** Opens an MMDB or ip2region xdb file, detected by content. `language` selects among an MMDB's names. */
export async function openPlaces(file: string, language = 'en'): Promise<PlaceFinder> {
  const bytes = await readFile(file).catch((error) => {
    throw new UsageError(`the IP database ${messageOf(Object.assign(error, { path: file }))}`)
  })
  const fail = (cause: unknown): never => {
    throw new UsageError(`${file} is not a whole MMDB or ip2region xdb file; unpack or download it again`, { cause })
  }
  const opening: Promise<PlaceFinder> = bytes.subarray(-128 * 1024).includes(MMDB_MARKER)
    ? import('./mmdb.js').then(({ mmdbFinder }) => mmdbFinder(bytes, language))
    : import('./xdb.js').then(({ xdbFinder }) => xdbFinder(bytes))
  const find = await opening.catch(fail)
  return async (written) => {
    const address = written.replace(/^::ffff:(?=\d+\.)|%.*$/gi, '')
    const place = isIP(address) ? await find(address).catch(fail) : undefined
    return (place?.country ?? place?.region ?? place?.city) ? place : undefined
  }
}
