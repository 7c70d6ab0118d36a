import { Header, HeaderInfoLength, newWithBuffer, versionFromHeader, XdbStructure20 } from 'ip2region.js'

export function xdbFinder(bytes: Buffer) {
  const header = new Header(bytes.subarray(0, HeaderInfoLength))
  const version = versionFromHeader(header)
  if (!version || header.endIndexPtr + version.indexSize > bytes.length) throw new Error('no header, or cut short')
  const searcher = newWithBuffer(version, bytes)

  return async (address: string) => {
    if (address.includes(':') !== (version.bytes === 16)) return undefined
    const parts = (await searcher.search(address.includes(':') ? plainIpv6(address) : address)).split('|')
    // Older data is country|area|province|city|ISP. Newer data has no area, and may end in a country code.
    const isOlder = parts.length === 5 && (header.version === XdbStructure20 || !/^[A-Z]{2}$/.test(parts[4] ?? ''))
    const [country = null, region = null, city = null] = (isOlder ? parts.toSpliced(1, 1) : parts).map((part) =>
      part === '0' || part === '' ? null : part,
    )
    return { country, region, city }
  }
}

/** Rewrites an IPv6 address in hexadecimal groups, because the library cannot parse a dotted IPv4 suffix. */
const plainIpv6 = (address: string) => new URL(`http://[${address}]`).hostname.slice(1, -1)
