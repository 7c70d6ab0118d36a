import { MillraceError } from '../../common/errors.js'

interface DelimitedFormat {
  /** Without a delimiter, each line is a single field. */
  readonly delimiter?: string
  /** A quoted field may contain delimiters and line breaks. A quote inside it is doubled. */
  readonly quote?: string
  /** Appended to errors about quoting. */
  readonly remedy?: string
}

export interface TextRecord {
  /** The line on which the record starts, from 1. */
  readonly line: number
  readonly fields: string[]
  /** The indexes of the fields that were quoted. */
  readonly quoted?: number[] | undefined
}

const MAX_RECORD_CHARACTERS = 2 ** 22

/** Yields the records of a text in batches, skipping empty lines. Errors never include the text, which may be private. */
export async function* readRecords(chunks: AsyncIterable<string>, location: string, format: DelimitedFormat) {
  const { delimiter = '\n', quote, remedy = 'double each quote inside a quoted field' } = format
  let [text, line] = ['', 1]
  const error = (what: string) => new MillraceError(`${location}:${line}: ${what}`)

  function takeRecords(): TextRecord[] {
    const records = []
    const lineEnd = /[\r\n]/g
    let start = 0
    while (lineEnd.test(text)) {
      const plain = text.slice(start, lineEnd.lastIndex - 1)
      const hasQuote = quote && plain.includes(quote)
      const { fields, quoted, end } = hasQuote
        ? splitRecord(text, delimiter, { quote, start })
        : { fields: plain.split(delimiter), quoted: undefined, end: lineEnd.lastIndex - 1 }
      if (!isLineEnd(text[end])) {
        if (end + delimiter.length > text.length) break // The record continues in the next chunk.
        throw error(`field ${fields.length} goes on after its closing quote; ${remedy}`)
      }
      // The \n of a \r\n may be in the next chunk.
      if (text[end] === '\r' && end + 1 === text.length) break
      if (plain !== '') records.push({ line, fields, quoted })
      line += hasQuote ? text.slice(start, end).split(/\r\n?|\n/).length : 1
      start = lineEnd.lastIndex = end + (text.startsWith('\r\n', end) ? 2 : 1)
    }
    text = text.slice(start)
    return records
  }

  for await (const chunk of chunks) {
    text += chunk
    yield takeRecords()
    if (text.length > MAX_RECORD_CHARACTERS)
      throw error('the record is over 4 MB long, or a quote in it is never closed')
  }
  text += '\n'
  yield takeRecords()
  if (text !== '') throw error(`a quote is never closed; ${remedy}`)
}

/**
 * Splits the record at `start` into fields. `end` is where it stopped: at a line end, at or past the end of the text,
 * or at text after a closing quote. If `lenient`, the whole text is one record, and a field with broken quoting is
 * taken literally.
 */
export function splitRecord(text: string, delimiter: string, { quote = '"', start = 0, lenient = false }) {
  const fields: string[] = []
  const quoted: number[] = []
  const endsRecord = (at: number) => at >= text.length || (!lenient && isLineEnd(text[at]))
  const isDelimiter = (at: number) => text[at] === delimiter[0] && text.startsWith(delimiter, at)
  for (let at = start; ; at += delimiter.length) {
    const opening = skipSpaces(text, at, delimiter)
    const closing = text[opening] === quote ? findClosingQuote(text, opening, quote) : undefined
    const after = closing === undefined ? at : skipSpaces(text, closing + 1, delimiter)
    if (closing !== undefined && (!lenient || after === text.length || isDelimiter(after))) {
      quoted.push(fields.length)
      fields.push(text.slice(opening + 1, closing).replaceAll(quote + quote, quote))
      at = after
    } else {
      const from = at
      while (!endsRecord(at) && !isDelimiter(at)) at++
      fields.push(text.slice(from, at))
    }
    if (endsRecord(at) || !isDelimiter(at)) return { fields, quoted, end: at }
  }
}

/** Returns the length of the text if the quote is never closed. */
function findClosingQuote(text: string, opening: number, quote: string): number {
  let at = text.indexOf(quote, opening + 1)
  while (at >= 0 && text[at + 1] === quote) at = text.indexOf(quote, at + 2)
  return at < 0 ? text.length : at
}

function skipSpaces(text: string, at: number, delimiter: string): number {
  while (text[at] === ' ' && delimiter !== ' ') at++
  return at
}

const isLineEnd = (character: string | undefined) => character === '\n' || character === '\r'
