import { MillraceError } from '../../common/errors.js'

interface Layout {
  /** Without one, a line is a single field. */
  readonly delimiter?: string
  /** Opens a field that may hold delimiters and line breaks, and in which it is doubled. */
  readonly quote?: string
  /** Said after a fault in the quoting. */
  readonly wayOut?: string
}

export interface TextRecord {
  /** Where the record starts, from 1. */
  readonly line: number
  readonly fields: string[]
  /** Which of the fields were in quotes. */
  readonly quoted?: number[] | undefined
}

const MAX_RECORD_CHARACTERS = 2 ** 22

/** The records of a text, some at a time, less the empty lines. No error quotes the text. */
export async function* recordsOf(chunks: AsyncIterable<string>, location: string, layout: Layout) {
  const { delimiter = '\n', quote, wayOut = 'double each quote inside a quoted field' } = layout
  let [text, line] = ['', 1]
  const fault = (what: string) => new MillraceError(`${location}:${line}: ${what}`)

  /** The record at `start`, and where its line end is. It is `undefined` if the text so far stops short of that. */
  function quotedRecord(start: number, mark: string): (Omit<TextRecord, 'line'> & { end: number }) | undefined {
    const fields: string[] = []
    const quoted = []
    for (let at = start; ; at += delimiter.length) {
      let opening = at
      while (text[opening] === ' ' && delimiter !== ' ') opening++
      if (text[opening] === mark) {
        let closing = text.indexOf(mark, opening + 1)
        while (closing >= 0 && text[closing + 1] === mark) closing = text.indexOf(mark, closing + 2)
        if (closing < 0) return undefined
        quoted.push(fields.length)
        fields.push(text.slice(opening + 1, closing).replaceAll(mark + mark, mark))
        for (at = closing + 1; text[at] === ' ' && delimiter !== ' '; ) at++
      } else {
        const from = at
        while (at < text.length && !isLineEnd(text[at]) && !text.startsWith(delimiter, at)) at++
        fields.push(text.slice(from, at))
      }
      if (isLineEnd(text[at])) return { fields, quoted, end: at }
      if (at + delimiter.length > text.length) return undefined
      if (!text.startsWith(delimiter, at))
        throw fault(`field ${fields.length} goes on after its closing quote; ${wayOut}`)
    }
  }

  function takeRecords(): TextRecord[] {
    const records = []
    const lineEnd = /[\r\n]/g
    let start = 0
    while (lineEnd.test(text)) {
      const plain = text.slice(start, lineEnd.lastIndex - 1)
      const isQuoted = quote && plain.includes(quote)
      const record = isQuoted
        ? quotedRecord(start, quote)
        : { fields: plain.split(delimiter), quoted: undefined, end: lineEnd.lastIndex - 1 }
      // The \n of a \r\n may be in the next chunk.
      if (!record || (text[record.end] === '\r' && record.end + 1 === text.length)) break
      if (plain !== '') records.push({ line, fields: record.fields, quoted: record.quoted })
      line += isQuoted ? text.slice(start, record.end).split(/\r\n?|\n/).length : 1
      start = lineEnd.lastIndex = record.end + (text.startsWith('\r\n', record.end) ? 2 : 1)
    }
    text = text.slice(start)
    return records
  }

  for await (const chunk of chunks) {
    text += chunk
    yield takeRecords()
    if (text.length > MAX_RECORD_CHARACTERS)
      throw fault('the record is over 4 MB long, or a quote in it is never closed')
  }
  text += '\n'
  yield takeRecords()
  if (text !== '') throw fault(`a quote is never closed; ${wayOut}`)
}

const isLineEnd = (character: string | undefined) => character === '\n' || character === '\r'
