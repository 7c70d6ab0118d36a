import { MillraceError, UsageError } from '../../common/errors.js'
import { recordsOf } from '../../connectors/files/delimited.js'
import type { InputFile } from '../../connectors/files/find.js'
import { bytesOf, markedEncoding, textChunks } from '../../connectors/files/text.js'
import type { TextFiles } from '../../warehouse/engines/engine.js'
import type { Source } from './mart.js'

/** How one file of a source is read. */
export interface FileLayout extends Omit<TextFiles, 'locations'> {
  /** What the source calls each of `columns`. */
  readonly names: readonly string[]
  /** Whether the header has a space after each delimiter, so that such spaces are no part of the values. */
  readonly isPadded?: boolean
}

const DELIMITERS = [',', '\t', ';', '|', '\x01']

/** Works out a file's layout from its name and its first record. An empty file has none. */
export async function layoutOf(source: Source, file: InputFile): Promise<FileLayout | undefined> {
  const format = source.format ?? formatOf(source, file)
  await refuseUnreadable(file)
  const firstLine = (await firstRecord(file))?.[0]
  if (firstLine === undefined) return undefined

  const header = format === 'csv' && source.header
  if (!header && !source.columns)
    throw new UsageError(`${source.place}: list the columns of ${source.name} under columns`)
  if (format === 'jsonl')
    return { format, header, delimiter: ',', columns: source.columns ?? [], names: source.columns ?? [] }

  const unquoted = firstLine.replace(/"[^"]*"/g, '')
  const delimiter = source.delimiter ?? DELIMITERS.find((each) => unquoted.includes(each)) ?? ','
  const written = (header ? await firstRecord(file, delimiter) : source.columns) ?? []
  const names = written.map((name) => name.trim())
  const isPadded = written.length > 1 && written.slice(1).every((name) => name.startsWith(' '))
  return { format, header, delimiter, columns: names.map((_, index) => `field_${index}`), names, isPadded }
}

function formatOf(source: Source, { location }: InputFile): TextFiles['format'] {
  if (/\.(?:jsonl?|ndjson)(?:\.gz)?$/i.test(location)) return 'jsonl'
  if (/\.[ct]sv(?:\.gz)?$/i.test(location)) return 'csv'
  throw new UsageError(
    `${source.place}: the name of ${location} does not tell its format; add format: jsonl or format: csv`,
  )
}

/** The engines read UTF-8 alone, and a converted copy would put clear values on disk. */
async function refuseUnreadable(file: InputFile): Promise<void> {
  for await (const bytes of bytesOf(file)) {
    if (markedEncoding(bytes)?.startsWith('utf-16') || bytes.subarray(0, 4).includes(0)) {
      throw new MillraceError(`${file.location} is not UTF-8 text; save it as UTF-8`)
    }
    return
  }
}

async function firstRecord(file: InputFile, delimiter?: string): Promise<string[] | undefined> {
  for await (const [first] of recordsOf(textChunks(file), file.location, delimiter ? { delimiter, quote: '"' } : {})) {
    if (first) return first.fields
  }
  return undefined
}

/** Reads a file that an engine refused, to say where and why in the same words for both, and without quoting it. */
export async function explainMalformed(
  file: InputFile,
  { format, delimiter, columns, header }: FileLayout,
): Promise<never> {
  const layout = format === 'csv' ? { delimiter, quote: '"' } : {}
  for await (const records of recordsOf(textChunks(file), file.location, layout)) {
    for (const { line, fields } of records) {
      const place = `${file.location}:${line}`
      if (format === 'jsonl' && !isObjectOrBlank(fields[0] ?? '')) {
        throw new MillraceError(`${place}: this line is not one whole JSON object; mend it or take it out`)
      }
      if (format === 'csv' && fields.length !== columns.length) {
        const expected = `${header ? 'the first line' : 'columns'} has ${columns.length}`
        throw new MillraceError(
          `${place}: this record has ${fields.length} fields and ${expected}; mend it, or set delimiter`,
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
    // Half a surrogate pair is no text, and only that comes back from stringify as such an escape.
    if (/(?<!\\)\\ud[89a-f]/.test(JSON.stringify(JSON.parse(line)))) return false
    return line.trimStart().startsWith('{')
  } catch {
    return false
  }
}
