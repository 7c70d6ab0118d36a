import { MillraceError, UsageError } from '../../../common/errors.js'
import { readRecords, type TextRecord } from '../../../connectors/files/delimited.js'
import type { InputFile } from '../../../connectors/files/find.js'
import { textChunks } from '../../../connectors/files/text.js'
import type { RowSource, TupleFormat } from '../row-source.js'
import type { DataxReader } from './schema.js'
import { resolveColumns } from './values.js'

const HIVE_NULL = '\\N'

/** Reads delimited text files. */
export function textSource(reader: DataxReader, files: InputFile[], warn?: (message: string) => void): RowSource {
  const { useTextQualifier, textQualifier } = reader.csvReaderConfig
  const layout = {
    delimiter: unescapeDelimiter(reader.fieldDelimiter),
    quote: useTextQualifier ? textQualifier : undefined,
    remedy: 'if quotes are plain text in this file, set csvReaderConfig.useTextQualifier to false',
  }
  const decoding = { encoding: resolveEncoding(reader.encoding), remedy: "set the reader's encoding" }
  if (!/^(?:|none|gz|gzip)$/i.test(reader.compress))
    throw new UsageError(`compress: ${reader.compress} is not supported; use gzip or none`)

  return async function* (format) {
    const toTuple = createTupleFormatter(reader, format)
    let mayWarn = reader.nullFormat === undefined
    for (const file of files) {
      let isAtHeader = reader.skipHeader
      for await (const records of readRecords(textChunks(file, decoding), file.location, layout)) {
        if (isAtHeader && records.shift()) isAtHeader = false
        const tuples = records.map((record) => toTuple(record, file))
        const hiveNull = mayWarn && records.find(({ fields }) => fields.includes(HIVE_NULL))
        if (hiveNull)
          warn?.(`${file.location}:${hiveNull.line}: \\N is taken as text; for NULL, set "nullFormat": "\\\\N"`)
        mayWarn &&= !hiveNull
        const lines = records.map(({ line }) => line)
        yield { tuples, locate: (index) => `${file.location}:${lines[index]}` }
      }
    }
  }
}

function createTupleFormatter(reader: DataxReader, format: TupleFormat) {
  const { column, csvReaderConfig } = reader
  const columns = resolveColumns(reader, format)
  const needed = Math.max(...columns.map(({ index, constant }) => (constant === undefined ? index + 1 : 0)))

  return ({ line, fields, quoted }: TextRecord, { location }: InputFile): string => {
    if (fields.length < needed || (!column && fields.length > needed)) {
      throw new MillraceError(
        `${location}:${line}: the job reads ${needed} fields and this record has ${fields.length}; check it, and fieldDelimiter`,
      )
    }
    const literals = columns.map(({ index, type, constant, convert }) => {
      const raw = fields[index] ?? ''
      const field = csvReaderConfig.trimWhitespace && !quoted?.includes(index) ? trimSpacesAndTabs(raw) : raw
      const literal = constant ?? convert(field)
      if (literal === undefined) {
        const hint =
          line === 1 ? 'if this is a header, set skipHeader' : 'fix it, or set the type, format or nullFormat'
        throw new MillraceError(
          `${location}:${line}: "${field.slice(0, 40)}" at index ${index} is not a ${type}; ${hint}`,
        )
      }
      return literal
    })
    return `(${literals.join(',')})`
  }
}

/** DataX trims spaces and tabs, and no other white space. */
function trimSpacesAndTabs(field: string): string {
  let [start, end] = [0, field.length]
  while (start < end && (field[start] === ' ' || field[start] === '\t')) start++
  while (start < end && (field[end - 1] === ' ' || field[end - 1] === '\t')) end--
  return field.slice(start, end)
}

/** Generated jobs often escape the delimiter twice. */
const unescapeDelimiter = (written: string) =>
  ({ '\\t': '\t', '\\001': '\x01', '\\u0001': '\x01' })[written.toLowerCase()] ?? written

function resolveEncoding(name: string): string {
  try {
    return new TextDecoder(name || 'utf-8').encoding
  } catch {
    throw new UsageError(`encoding: ${name} is not supported; use one such as UTF-8, GBK or ISO-8859-1`)
  }
}
