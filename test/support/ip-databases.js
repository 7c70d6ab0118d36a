// Writes small IP databases, following the two formats' specifications.
import { scratchFile } from './scratch.js'

const numberOf = (address) => address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0)

/** An ip2region xdb file of `[first, last, 'country|area|province|city|ISP']` ranges, in order, each within one /16. */
export function xdbFile(ranges, { version = 2 } = {}) {
  const [HEADER, ENTRY] = [256, 14]
  const head = Buffer.alloc(HEADER + 256 * 256 * 8)
  const regions = ranges.map(([, , region]) => Buffer.from(region))
  const index = Buffer.alloc(ranges.length * ENTRY)
  const indexAt = head.length + Buffer.concat(regions).length
  let regionAt = head.length
  for (const [position, [first, last]] of ranges.entries()) {
    const at = position * ENTRY
    index.writeUInt32LE(numberOf(first), at)
    index.writeUInt32LE(numberOf(last), at + 4)
    index.writeUInt16LE(regions[position].length, at + 8)
    index.writeUInt32LE(regionAt, at + 10)
    regionAt += regions[position].length
    const vector = HEADER + (numberOf(first) >>> 16) * 8
    if (head.readUInt32LE(vector) === 0) head.writeUInt32LE(indexAt + at, vector)
    head.writeUInt32LE(indexAt + at, vector + 4)
  }
  head.writeUInt16LE(version, 0)
  head.writeUInt32LE(indexAt, 8)
  head.writeUInt32LE(indexAt + index.length - ENTRY, 12)
  if (version === 3) head.writeUInt16LE(4, 16)
  return scratchFile('ip2region.xdb', Buffer.concat([head, ...regions, index]))
}

/** An IPv4 MMDB file of `{ '192.0.2.0/24': record }`, for networks that do not overlap. */
export function mmdbFile(networks) {
  const nodes = [[]]
  let data = Buffer.alloc(0)
  for (const [network, record] of Object.entries(networks)) {
    const [address, length] = network.split('/')
    const bits = [...numberOf(address).toString(2).padStart(32, '0').slice(0, length)]
    let node = nodes[0]
    for (const bit of bits.slice(0, -1)) {
      node[bit] ??= { node: nodes.push([]) - 1 }
      node = nodes[node[bit].node]
    }
    node[bits.at(-1)] = { data: data.length }
    data = Buffer.concat([data, encode(record)])
  }
  const tree = Buffer.alloc(nodes.length * 6 + 16)
  for (const [number, node] of nodes.entries()) {
    for (const bit of [0, 1]) {
      const link = node[bit] ? (node[bit].node ?? nodes.length + 16 + node[bit].data) : nodes.length
      tree.writeUIntBE(link, number * 6 + bit * 3, 3)
    }
  }
  const metadata = {
    node_count: nodes.length,
    record_size: 24,
    ip_version: 4,
    binary_format_major_version: 2,
    build_epoch: 1,
  }
  return scratchFile(
    'city.mmdb',
    Buffer.concat([tree, data, Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1'), encode(metadata)]),
  )
}

/** Encodes an MMDB value. Its size must be under 29, to fit in the control byte. */
function encode(value) {
  if (typeof value === 'number') return Buffer.from([0xa2, value >> 8, value & 255])
  if (typeof value === 'string')
    return Buffer.concat([Buffer.from([0x40 | Buffer.byteLength(value)]), Buffer.from(value)])
  if (Array.isArray(value)) return Buffer.concat([Buffer.from([value.length, 4]), ...value.map(encode)])
  return Buffer.concat([Buffer.from([0xe0 | Object.keys(value).length]), ...Object.entries(value).flat().map(encode)])
}
