import { Reader } from 'mmdb-lib'
import { isPlainObject } from '../../config/settings.js'

/** Reads MaxMind's and DB-IP's nested records, and the flat ones of IPinfo and ip-location-db. */
export function mmdbFinder(bytes: Buffer, language: string) {
  const reader = new Reader(bytes, { cache: new Map() })

  function nameOf(part: unknown): string | null {
    if (Array.isArray(part)) return nameOf(part[0])
    if (!isPlainObject(part)) return typeof part === 'string' && part !== '' ? part : null
    return isPlainObject(part.names) ? nameOf(part.names[language] ?? part.names.en) : nameOf(part.iso_code)
  }

  return async (address: string) => {
    if (reader.metadata.ipVersion === 4 && address.includes(':')) return undefined
    const record: unknown = reader.get(address)
    if (!isPlainObject(record)) return undefined
    return {
      country: nameOf(record.country_name ?? record.country ?? record.country_code),
      region: nameOf(record.subdivisions ?? record.region ?? record.state1),
      city: nameOf(record.city),
    }
  }
}
