import { MillraceError, messageOf } from '../../common/errors.js'
import type { DuckDb } from '../../warehouse/engines/duckdb/engine.js'
import { fileList } from '../../warehouse/engines/duckdb/scan.js'
import { namesOf } from '../../warehouse/schema/tables.js'
import { type LoadSpec, matchColumns, type RecordFile } from './spec.js'

/** Reads every column as text, as in a delimited file. Row numbers are reported as line numbers. */
export async function parquetFile(engine: DuckDb, file: string, spec: LoadSpec): Promise<RecordFile> {
  const fail = (cause: unknown): never => {
    throw new MillraceError(
      `${file} is a damaged or cut-off Parquet file; copy it again (${messageOf(cause).split('\n')[0]})`,
      { cause },
    )
  }
  const from = `read_parquet(${fileList([file])}, hive_partitioning = false, binary_as_string = true)`
  const columns = await engine.describe(`SELECT * FROM ${from}`).catch(fail)
  const { indexes, unknown } = matchColumns(file, namesOf(columns), spec)
  const texts = indexes.map((index) => {
    const column = columns[index]
    return column ? asText(engine.dialect.name(column.name), column.type) : 'NULL'
  })

  return {
    format: 'Parquet',
    unknown: new Set(unknown),
    async *batches() {
      const result = await engine.connection.stream(`SELECT file_row_number + 1, ${texts} FROM ${from}`).catch(fail)
      for (;;) {
        const chunk = await result.fetchChunk().catch(fail)
        if (!chunk || chunk.rowCount === 0) return
        yield chunk.getRows().map(([number, ...values]) => ({
          line: Number(number),
          text: values.join('\t'),
          cells: values.map((value) => (value === null ? undefined : String(value))),
        }))
      }
    },
  }
}

function asText(column: string, type: string): string {
  if (type.endsWith('[]')) return `array_to_string(${column}, ',')`
  if (type === 'TIMESTAMP WITH TIME ZONE') return `CAST(make_timestamp(epoch_us(${column})) AS STRING) || 'Z'`
  if (/^(?:DOUBLE|FLOAT|DECIMAL)/.test(type))
    return `nullif(regexp_replace(CAST(${column} AS STRING), '\\.0+$', ''), 'nan')`
  return `CAST(${column} AS STRING)`
}
