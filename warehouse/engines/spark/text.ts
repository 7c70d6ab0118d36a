import { MalformedText, type TextFiles } from '../engine.js'
import { SPARK } from './dialect.js'
import type { FileScan, Spark } from './engine.js'

const { text, name: quote, matches, replaceAll } = SPARK

interface TextReading extends Omit<FileScan, 'files'> {
  select(rows: string): string
  /** Whether a row is a record that cannot be read. */
  readonly isFault: string
}

/** The query behind `Engine.scanText`, once every record has proved readable. */
export async function checkedTextScan(spark: Spark, files: TextFiles): Promise<string> {
  const { select, isFault, ...scan } = files.format === 'csv' ? csv(files) : jsonLines(files)
  const rows = await spark.scanFiles({
    ...scan,
    files: files.locations.map((location, index) => ({ location, labels: { millrace_file: String(index) } })),
  })
  const [fault] = await spark.rows<{ file: number | null }>(
    `SELECT min(CASE WHEN ${isFault} THEN millrace_file END) AS file FROM (${rows})`,
  )
  const location = files.locations[fault?.file ?? -1]
  if (location !== undefined) throw new MalformedText(location)
  return select(rows)
}

function csv({ columns, delimiter, header }: TextFiles): TextReading {
  const fields = columns.map(quote)
  return {
    format: 'csv',
    columns: [...columns, 'millrace_fault'].map((name) => ({ name, type: 'STRING' })),
    // FAILFAST would quote the record in Spark's log.
    options: {
      mode: 'PERMISSIVE',
      columnNameOfCorruptRecord: 'millrace_fault',
      sep: delimiter.replaceAll('\\', '\\\\'),
      header: String(header),
      multiLine: 'true',
      escape: '"',
    },
    select: (rows) => `SELECT ${fields} FROM (${rows})`,
    // Spark refuses a query that reads none of the fields.
    isFault: `millrace_fault IS NOT NULL OR length(concat_ws('', ${fields})) < 0`,
  }
}

function jsonLines({ columns }: TextFiles): TextReading {
  const line = replaceAll('value', '^\uFEFF', '')
  const isFilled = matches(line, '\\S')
  // In brackets, so that whatever follows the object is seen.
  const objects = `from_json('[' || ${line} || ']', 'ARRAY<MAP<STRING, STRING>>', map('allowSingleQuotes', 'false'))`
  const isUtf8 = `decode(CAST(value AS BINARY), 'UTF-8') = value`
  return {
    format: 'text',
    columns: [{ name: 'value', type: 'STRING' }],
    select: (rows) =>
      `SELECT json_tuple(${line}, ${columns.map(text)}) AS (${columns.map(quote)}) FROM (${rows}) WHERE ${isFilled}`,
    isFault: `${isFilled} AND NOT (${isUtf8} AND ${matches(line, '^\\s*\\{')} AND array_size(${objects}) <=> 1)`,
  }
}
