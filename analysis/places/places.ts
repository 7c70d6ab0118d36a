import { readFile } from 'node:fs/promises'
import { isIP } from 'node:net'
import { messageOf, UsageError } from '../../common/errors.js'

/** Where an address is. A part that the database lacks is `null`. */
export interface Place {
  readonly country: string | null
  /** The state or province. */
  readonly region: string | null
  readonly city: string | null
}

/** Finds an address's place. Text that is no address, or one that the database lacks, gives `undefined`. */
export type PlaceFinder = (address: string) => Promise<Place | undefined>

const MMDB_MARK = Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1')

/** Opens an MMDB or ip2region xdb file, told apart by content. `language` picks among an MMDB's names. */
export async function openPlaces(file: string, language = 'en'): Promise<PlaceFinder> {
  const bytes = await readFile(file).catch((error) => {
    throw new UsageError(`the IP database ${messageOf(Object.assign(error, { path: file }))}`)
  })
  const refuse = (cause: unknown): never => {
    throw new UsageError(`${file} is not a whole MMDB or ip2region xdb file; unpack or download it again`, { cause })
  }
  const opening = bytes.subarray(-128 * 1024).includes(MMDB_MARK)
    ? import('./mmdb.js').then(({ mmdbFinder }) => mmdbFinder(bytes, language))
    : import('./xdb.js').then(({ xdbFinder }) => xdbFinder(bytes))
  const find = await opening.catch(refuse)
  return async (written) => {
    const address = written.replace(/^::ffff:(?=\d+\.)|%.*$/gi, '')
    const place = isIP(address) ? await find(address).catch(refuse) : undefined
    return (place?.country ?? place?.region ?? place?.city) ? place : undefined
  }
}
