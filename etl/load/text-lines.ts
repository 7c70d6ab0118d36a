import { isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { MillraceError, UsageError } from '../../common/errors.js'
import { bomEncoding, type Openable, readBytes } from '../../connectors/files/text.js'

export const MAX_LINE = 250_000

/** The number of non-ASCII lines that encoding detection examines. */
const SAMPLED_LINES = 1000

/** Reads a file's lines in batches, from the start at each call. */
export type LineSource = () => AsyncIterable<string[]>

/** Yields a file's lines in batches. They may end in LF, CRLF or CR. */
export async function* readLines(text: Openable, encoding: string): AsyncGenerator<string[]> {
  const decoder = iconv.getDecoder(encoding as iconv.Encoding)
  let rest = ''
  let ending: RegExp | undefined
  for await (const bytes of readBytes(text)) {
    rest += decoder.write(bytes)
    ending ??= rest.includes('\n') ? /\r*\n/ : /\r./.test(rest) ? /\r/ : undefined
    const lines = ending ? rest.split(ending) : [rest]
    rest = lines.pop() ?? ''
    if (rest.length > 16 * MAX_LINE)
      throw new MillraceError(`${text.location} is not lines of text; save it with one row a line`)
    yield lines
  }
  rest += decoder.end() ?? ''
  if (rest !== '') yield [rest]
}

export function checkEncoding(encoding: string): void {
  if (!iconv.encodingExists(encoding)) {
    throw new UsageError(`there is no encoding ${encoding}; give one such as utf-8, gbk, big5 or windows-1252`)
  }
}

/** Detects UTF-8, UTF-16 or GBK. Other code pages cannot be told apart, so they are an error. */
export async function detectEncoding(text: Openable): Promise<string> {
  for await (const bytes of readBytes(text)) {
    const marked = bomEncoding(bytes)
    if (marked) return marked
    const head = bytes.subarray(0, 400)
    const zerosAt = (parity: number) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length
    if (zerosAt(1) > head.length / 4 && zerosAt(0) < head.length / 16) return 'utf-16le'
    if (zerosAt(0) > head.length / 4 && zerosAt(1) < head.length / 16) return 'utf-16be'
    break
  }

  const seen = { 'utf-8': 0, gbk: 0, other: 0 }
  let [number, firstOther] = [0, 0]
  for await (const lines of readLines(text, 'latin1')) {
    for (const line of lines) {
      number++
      if (!/[\x80-\xff]/.test(line)) continue
      const kind = isUtf8(Buffer.from(line, 'latin1')) ? 'utf-8' : looksLikeGbk(line) ? 'gbk' : 'other'
      seen[kind]++
      if (kind === 'other') firstOther ||= number
    }
    if (seen['utf-8'] + seen.gbk + seen.other > SAMPLED_LINES) break
  }
  // Decide by majority: damaged lines are set aside later, and some GBK lines happen to be valid UTF-8.
  if (seen['utf-8'] > seen.gbk + seen.other || seen.gbk + seen.other === 0) return 'utf-8'
  if (seen.gbk > seen.other * 4) return 'gb18030'
  throw new MillraceError(
    `${text.location}:${firstOther}: this is not UTF-8, UTF-16 or GBK text; save the file as UTF-8, or name its encoding, as in --encoding windows-1252`,
  )
}

/**
 * Common Chinese characters are two high bytes. So are two accented letters, as in `promoção`, which must not match.
 */
function looksLikeGbk(line: string): boolean {
  const hasCommonCharacter = /(?<![a-z]{2})[\xa1-\xf7][\xa1-\xfe]|[\xa1-\xfe]{4}/.test(line)
  return hasCommonCharacter && !iconv.decode(Buffer.from(line, 'latin1'), 'gb18030').includes('\ufffd')
}
