// Writes small archives in this process. test/services/archives.test.js checks the real tools' output.
import fs from 'node:fs'
import { crc32, deflateRawSync } from 'node:zlib'
import { line } from './collecting.js'

export const linesOf = (name, count) => Array.from({ length: count }, (_, index) => line(`${name}${index}`))

export const COMPRESSORS = { xz: 'xz', zst: 'zstd', bz2: 'bzip2' }
export const FIXTURE_LINES = linesOf('f', 400)

/** `FIXTURE_LINES` in two streams of a compressor. */
export const fixture = (suffix) =>
  fs.readFileSync(new URL(`../fixtures/archives/two-streams.${suffix}`, import.meta.url))

/** Each member is `[name, content, type]`. */
export function tar(members) {
  const blocks = members.flatMap(([name, content = '', type = '0']) => {
    const [header, bytes] = [Buffer.alloc(512), Buffer.from(content)]
    header.write(name)
    header.write('0000644', 100)
    header.write(bytes.length.toString(8).padStart(11, '0'), 124)
    header.write(`        ${type}`, 148)
    header.write('ustar\x0000', 257)
    header.write(
      `${header
        .reduce((sum, byte) => sum + byte)
        .toString(8)
        .padStart(6, '0')}\0`,
      148,
    )
    return [header, bytes, Buffer.alloc(-bytes.length & 511)]
  })
  return Buffer.concat([...blocks, Buffer.alloc(1024)])
}

/** Each member is `[name, content, { method, flags }]`. Flag 8 puts the sizes after the data. */
export function zip(members) {
  const [locals, directory] = [[], []]
  for (const [name, content, { method = 8, flags = 0 } = {}] of members) {
    const bytes = Buffer.from(content)
    const packed = method === 8 ? deflateRawSync(bytes) : bytes
    const sizes = numbers(4, crc32(bytes), packed.length, bytes.length)
    const header = (stated) => [numbers(2, 20, flags, method, 0, 0), stated, numbers(2, name.length, 0)]
    const offset = Buffer.concat(locals).length
    directory.push('PK\x01\x02\x14\0', ...header(sizes), Buffer.alloc(10), numbers(4, offset), name)
    const descriptor = flags & 8 ? ['PK\x07\x08', sizes] : []
    locals.push(join(['PK\x03\x04', ...header(flags & 8 ? Buffer.alloc(12) : sizes), name, packed, ...descriptor]))
  }
  const [body, listing] = [locals, directory].map(join)
  const counts = numbers(2, 0, 0, members.length, members.length)
  return join([body, listing, 'PK\x05\x06', counts, numbers(4, listing.length, body.length), '\0\0'])
}

const join = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))

function numbers(width, ...values) {
  const bytes = Buffer.alloc(width * values.length)
  for (const [index, value] of values.entries()) bytes.writeUIntLE(value, index * width, width)
  return bytes
}
