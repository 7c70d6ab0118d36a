import type { Column } from '../../schema/tables.js'
import type { Engine } from '../engine.js'
import { MalformedText, type TextFiles } from '../engine.js'
import { SPARK } from './dialect.js'

const { text, name: quote, matches, replaceAll } = SPARK

export interface FileScan {
  readonly format: 'parquet' | 'text' | 'csv'
  readonly columns: readonly Column[]
  readonly options?: Readonly<Record<string, string>>
  /** Each file's location, and the SQL values of more columns that its rows get. */
  readonly files: readonly { readonly location: string; readonly labels?: Readonly<Record<string, string>> }[]
  /** Expressions over Spark's `_metadata`, with their names. */
  readonly metadata?: readonly string[]
}

interface FileScanner extends Pick<Engine, 'rows'> {
  scanFiles(scan: FileScan): Promise<string>
}

interface TextScan extends Omit<FileScan, 'files'> {
  select(rows: string): string
  /** Whether a row is a record that cannot be read. */
  readonly isInvalid: string
}

/** The query behind `Engine.scanText`, once every record has proved readable. */
export async function checkedTextScan(spark: FileScanner, files: TextFiles): Promise<string> {
  const { select, isInvalid, ...scan } = files.format === 'csv' ? csv(files) : jsonLines(files)
  const rows = await spark.scanFiles({
    ...scan,
    files: files.locations.map((location, index) => ({ location, labels: { millrace_file: String(index) } })),
  })
  const [invalid] = await spark.rows<{ file: number | null }>(
    `SELECT min(CASE WHEN ${isInvalid} THEN millrace_file END) AS file FROM (${rows})`,
  )
  const location = files.locations[invalid?.file ?? -1]
  if (location !== undefined) throw new MalformedText(location)
  return select(rows)
}

function csv({ columns, delimiter, header }: TextFiles): TextScan {
  const fields = columns.map(quote)
  return {
    format: 'csv',
    columns: [...columns, 'millrace_corrupt'].map((name) => ({ name, type: 'STRING' })),
    // FAILFAST would quote the record in Spark's log.
    options: {
      mode: 'PERMISSIVE',
      columnNameOfCorruptRecord: 'millrace_corrupt',
      sep: delimiter.replaceAll('\\', '\\\\'),
      header: String(header),
      multiLine: 'true',
      escape: '"',
    },
    select: (rows) => `SELECT ${fields} FROM (${rows})`,
    // Spark refuses a query that reads none of the fields.
    isInvalid: `millrace_corrupt IS NOT NULL OR length(concat_ws('', ${fields})) < 0`,
  }
}

function jsonLines({ columns }: TextFiles): TextScan {
  const line = replaceAll('value', '^\uFEFF', '')
  const isFilled = matches(line, '\\S')
  // Parsing the line as an array detects any text after the object.
  const objects = `from_json('[' || ${line} || ']', 'ARRAY<MAP<STRING, STRING>>', map('allowSingleQuotes', 'false'))`
  const isUtf8 = `decode(CAST(value AS BINARY), 'UTF-8') = value`
  return {
    format: 'text',
    columns: [{ name: 'value', type: 'STRING' }],
    select: (rows) =>
      `SELECT json_tuple(${line}, ${columns.map(text)}) AS (${columns.map(quote)}) FROM (${rows}) WHERE ${isFilled}`,
    isInvalid: `${isFilled} AND NOT (${isUtf8} AND ${matches(line, '^\\s*\\{')} AND array_size(${objects}) <=> 1)`,
  }
}
