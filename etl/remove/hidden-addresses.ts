// Matches an address against stored rows in which the privacy settings have hidden it.
import { isIPv4 } from 'node:net'
import { MillraceError } from '../../common/errors.js'
import type { Settings } from '../../config/settings.js'
import { isAddressIn } from '../../warehouse/engines/address-sql.js'
import type { Engine } from '../../warehouse/engines/engine.js'
import { canMatch, listDays } from '../plan/kept-days.js'
import { privateColumns } from '../transform/privacy.js'
import { shortestForm } from './client.js'

/** Conditions on `remote_addr`: a row is in the range, or it may be and nothing stored can tell. */
interface HiddenMatch {
  readonly certain: string
  readonly possible: string
  /** The error for possible rows on these days. */
  refusal?(days: readonly string[]): MillraceError
  readonly note?: string
}

/** Every address of a range up to this many bits wide is hashed and looked for. */
const MAX_HOST_BITS = 16

export async function matchHidden(engine: Engine, settings: Settings, range: string): Promise<HiddenMatch> {
  const { dialect } = engine
  const [address = '', bits] = range.split('/')
  const refusal = (how: string, remedy: string) => (days: readonly string[]) =>
    new MillraceError(
      `${range} cannot be matched on ${listDays(days)}, since raw files are gone and the stored addresses are ${how}. Nothing was removed; ${remedy}`,
    )
  if (settings.privacy.addresses === 'truncate') {
    if (canMatch(settings.privacy, range))
      return { certain: isAddressIn(dialect, 'remote_addr', [range]), possible: 'false' }
    const network = isIPv4(address)
      ? `${address.replace(/\d+$/, '0')}/24`
      : `${shortestForm(`${groupsOf(address).slice(0, 3).join(':')}::`)}/48`
    const remedy = `give --visitor, or --address ${network} to remove its whole network`
    return {
      certain: 'false',
      possible: isAddressIn(dialect, 'remote_addr', [network]),
      refusal: refusal('truncated', remedy),
    }
  }

  const hostBits = bits === undefined ? 0 : (isIPv4(address) ? 32 : 128) - Number(bits)
  if (hostBits > (isIPv4(address) ? MAX_HOST_BITS : 0)) {
    const remedy = `give --visitor, one address, or an IPv4 range of /${32 - MAX_HOST_BITS} or narrower`
    return { certain: 'false', possible: "remote_addr <> '-'", refusal: refusal('hashed', remedy) }
  }
  const spellings = isIPv4(address) ? ipv4Spellings(address, hostBits) : ipv6Spellings(address)
  await engine.table(
    'hashed_addresses',
    `SELECT ${privateColumns(dialect, settings).remote_addr} AS hashed FROM (SELECT unnest([${spellings.map(dialect.text)}]) AS remote_addr)`,
  )
  const note = `where raw files are gone, ${address} was looked for by its hash, as typed and in the usual spellings; give any other that your server logs`
  return {
    certain: 'remote_addr IN (SELECT hashed FROM hashed_addresses)',
    possible: 'false',
    ...(!isIPv4(address) && { note }),
  }
}

function ipv4Spellings(address: string, hostBits: number): string[] {
  const value = address.split('.').reduce((sum, octet) => sum * 256 + Number(octet), 0)
  const first = value - (value % 2 ** hostBits)
  const dotted = (each: number) => [24, 16, 8, 0].map((shift) => (each >>> shift) & 255).join('.')
  return Array.from({ length: 2 ** hostBits }, (_, host) => dotted(first + host)).flatMap((each) => [
    each,
    `::ffff:${each}`,
  ])
}

function ipv6Spellings(address: string): string[] {
  const groups = groupsOf(address)
  const forms = [shortestForm(address), groups.join(':'), groups.map((group) => group.padStart(4, '0')).join(':')]
  return [address, ...forms, ...forms.map((form) => form.toUpperCase())]
}

function groupsOf(address: string): string[] {
  const [head = [], tail = []] = shortestForm(address)
    .split('::')
    .map((half) => half.split(':').filter(Boolean))
  return [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
}
