import { MillraceError, UsageError } from '../../common/errors.js'
import { readRecords } from '../../connectors/files/delimited.js'
import type { InputFile } from '../../connectors/files/find.js'
import { bomEncoding, readBytes, textChunks } from '../../connectors/files/text.js'
import type { TextFiles } from '../../warehouse/engines/engine.js'
import type { MartSource } from './mart.js'

export interface SourceFileLayout extends Omit<TextFiles, 'locations'> {
  /** The user-visible name of each of `columns`. */
  readonly names: readonly string[]
  /** Whether the header has a space after each delimiter. If so, values are trimmed. */
  readonly isPadded?: boolean
}

const DELIMITERS = [',', '\t', ';', '|', '\x01']

/** Detects the layout from the file's name and first record. Returns `undefined` for an empty file. */
export async function detectFileLayout(source: MartSource, file: InputFile): Promise<SourceFileLayout | undefined> {
  const format = source.format ?? formatFromName(source, file)
  await requireUtf8(file)
  const firstLine = (await firstRecord(file))?.[0]
  if (firstLine === undefined) return undefined

  const header = format === 'csv' && source.header
  if (!header && !source.columns)
    throw new UsageError(`${source.origin}: list the columns of ${source.name} under columns`)
  if (format === 'jsonl')
    return { format, header, delimiter: ',', columns: source.columns ?? [], names: source.columns ?? [] }

  const unquoted = firstLine.replace(/"[^"]*"/g, '')
  const delimiter = source.delimiter ?? DELIMITERS.find((each) => unquoted.includes(each)) ?? ','
  const written = (header ? await firstRecord(file, delimiter) : source.columns) ?? []
  const names = written.map((name) => name.trim())
  const isPadded = written.length > 1 && written.slice(1).every((name) => name.startsWith(' '))
  return { format, header, delimiter, columns: names.map((_, index) => `field_${index}`), names, isPadded }
}

function formatFromName(source: MartSource, { location }: InputFile): TextFiles['format'] {
  if (/\.(?:jsonl?|ndjson)(?:\.gz)?$/i.test(location)) return 'jsonl'
  if (/\.[ct]sv(?:\.gz)?$/i.test(location)) return 'csv'
  throw new UsageError(
    `${source.origin}: the name of ${location} does not tell its format; add format: jsonl or format: csv`,
  )
}

/** The engines read only UTF-8, and a converted copy would put unmasked values on disk. */
async function requireUtf8(file: InputFile): Promise<void> {
  for await (const bytes of readBytes(file)) {
    if (bomEncoding(bytes)?.startsWith('utf-16') || bytes.subarray(0, 4).includes(0)) {
      throw new MillraceError(`${file.location} is not UTF-8 text; save it as UTF-8`)
    }
    return
  }
}

/** Without a delimiter, each line is one field. */
const recordsOf = (file: InputFile, delimiter?: string) =>
  readRecords(textChunks(file), file.location, delimiter ? { delimiter, quote: '"' } : {})

async function firstRecord(file: InputFile, delimiter?: string): Promise<string[] | undefined> {
  for await (const [first] of recordsOf(file, delimiter)) {
    if (first) return first.fields
  }
  return undefined
}

/** Rereads a file that an engine rejected, to throw an error that is the same on both engines and quotes no data. */
export async function explainMalformed(file: InputFile, layout: SourceFileLayout): Promise<never> {
  const { format, delimiter, columns, header } = layout
  for await (const records of recordsOf(file, format === 'csv' ? delimiter : undefined)) {
    for (const { line, fields } of records) {
      const origin = `${file.location}:${line}`
      if (format === 'jsonl' && !isObjectOrBlank(fields[0] ?? '')) {
        throw new MillraceError(`${origin}: this line is not one whole JSON object; fix it or take it out`)
      }
      if (format === 'csv' && fields.length !== columns.length) {
        const expected = `${header ? 'the first line' : 'columns'} has ${columns.length}`
        throw new MillraceError(
          `${origin}: this record has ${fields.length} fields and ${expected}; fix it, or set delimiter`,
        )
      }
    }
  }
  throw new MillraceError(
    `${file.location} cannot be read; check that its lines all end the same way, and that its name ends in .gz only if it is gzipped`,
  )
}

function isObjectOrBlank(line: string): boolean {
  if (/^[ \t]*$/.test(line)) return true
  try {
    // Reject lone surrogates. They are the only surrogates that JSON.stringify escapes.
    if (/(?<!\\)\\ud[89a-f]/.test(JSON.stringify(JSON.parse(line)))) return false
    return line.trimStart().startsWith('{')
  } catch {
    return false
  }
}
