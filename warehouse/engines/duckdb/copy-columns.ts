import { mkdirSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import path from 'node:path'
import type { TableDefinition } from '../../schema/tables.js'
import { CODECS } from '../../storage/parquet/format.js'
import { fixPaddedRuns } from '../../storage/parquet/padded-runs.js'
import { compressChunk, decodeChunk, type RowGroup, readRowGroups } from '../../storage/parquet/reader.js'
import { addToInt64, repeatedText, take, withoutDictionary } from '../../storage/parquet/values.js'
import { type ColumnChunk, encodeChunk, ParquetWriter } from '../../storage/parquet/writer.js'
import type { CopiedFile, Derivation } from '../derivation.js'
import { DUCKDB } from '../dialect.js'
import type { PartitionTarget, WrittenFile } from '../engine.js'
import { fileList } from './scan.js'
import { FILE_BYTES, parquetOptions } from './write.js'

interface ConcurrentRunner {
  runConcurrently(statements: readonly string[], limit: number, onDone: (index: number) => void): Promise<void>
}

type SourceGroup = RowGroup & CopiedFile

const DISTINCT_SHARE = 0.2
/** The size of Node's thread pool, which limits concurrent calls into DuckDB. */
const MAX_CONCURRENCY = 4

/**
 * Writes a derivation one row group at a time. DuckDB filters the rows and writes only the computed columns. The other
 * columns are copied from the source with their dictionaries, which avoids hashing every value again.
 */
export async function copyColumns(
  engine: ConcurrentRunner,
  table: TableDefinition,
  derivation: Derivation,
  { folder, partition }: PartitionTarget,
): Promise<WrittenFile[]> {
  const groups = (derivation.sources ?? []).flatMap((source) =>
    readRowGroups(source.location).map((group) => ({ ...source, ...group })),
  )
  const computedFile = (index: number) => path.join(folder, `computed-${index}`)
  const statements = groups.map((group, index) => copyStatement(table, derivation, group, computedFile(index)))
  const written: WrittenFile[] = []
  let writer: ParquetWriter | undefined
  function finishFile() {
    if (!writer) return
    writer.writeFooter()
    written.push({ location: writer.location, partition, rows: writer.rows, bytes: writer.bytes })
    writer.close()
    writer = undefined
  }

  mkdirSync(folder, { recursive: true })
  try {
    await engine.runConcurrently(statements, Math.min(availableParallelism(), MAX_CONCURRENCY), (index) => {
      for (const computed of readRowGroups(computedFile(index))) {
        writer ??= new ParquetWriter(path.join(folder, `${written.length}.parquet`))
        writer.addRowGroup(computed.rows, assembleRowGroup(table, derivation, groups[index] as SourceGroup, computed))
        if (writer.bytes >= FILE_BYTES) finishFile()
      }
      rmSync(computedFile(index))
    })
    finishFile()
  } finally {
    writer?.close()
  }
  return written.map((file) => ({ ...file, bytes: fixPaddedRuns(file) }))
}

/**
 * Builds the COPY that writes the selected rows of one row group: their index in the group and the computed columns.
 * The index column starts with an underscore, so that no kept column can have its name.
 */
function copyStatement(table: TableDefinition, derivation: Derivation, group: SourceGroup, file: string) {
  const { location, firstRow, rows, firstRowId = 0, offsets = {} } = group
  const replaced = Object.entries(offsets).map(([name, amount]) => `${name} + ${amount} AS ${name}`)
  const source = `(
    SELECT * ${replaced.length > 0 ? `REPLACE (${replaced})` : ''},
           file_row_number + ${firstRowId} AS row_id, CAST(file_row_number - ${firstRow} AS INT) AS _group_row
    FROM read_parquet(${fileList([location])}, hive_partitioning = false)
    WHERE file_row_number BETWEEN ${firstRow} AND ${firstRow + rows - 1})`
  const columns = table.columns
    .filter(({ name }) => Object.hasOwn(derivation.computed, name))
    .map(({ name, type }) => `CAST(${derivation.computed[name]} AS ${type}) AS ${DUCKDB.name(name)}`)
  const from = derivation.from(source, { first: firstRowId + firstRow, last: firstRowId + firstRow + rows - 1 })
  return `COPY (SELECT ${['_group_row', ...columns]} FROM ${from}) TO ${DUCKDB.text(file)} 
    (${parquetOptions(rows * (derivation.distinctShare ?? DISTINCT_SHARE))}, ROW_GROUP_SIZE ${2 * rows})`
}

function assembleRowGroup(
  table: TableDefinition,
  derivation: Derivation,
  source: SourceGroup,
  computed: RowGroup,
): Map<string, ColumnChunk> {
  const { rows } = computed
  const plain = withoutDictionary(decodeChunk(computed.chunk('_group_row'), rows))
  const rowIndexes = new Int32Array(new Uint8Array(plain).buffer, 0, rows)
  const isWhole = rows === source.rows && rowIndexes.every((index, row) => index === row)

  function chunkOf(name: string): ColumnChunk {
    if (Object.hasOwn(derivation.computed, name)) return computed.chunk(name)
    const constant = new Map(Object.entries(derivation.constants ?? {})).get(name)
    if (constant !== undefined) return encodeChunk(repeatedText(constant, rows), rows, CODECS.SNAPPY)
    const offset = new Map(Object.entries(source.offsets ?? {})).get(name)
    if (isWhole && !offset) return compressChunk(source.chunk(name))
    const stored = decodeChunk(source.chunk(name), source.rows)
    const values = offset ? addToInt64(stored, offset) : stored
    return encodeChunk(isWhole ? values : take(values, rowIndexes), rows, CODECS.SNAPPY)
  }
  return new Map(table.columns.map(({ name }) => [name, chunkOf(name)]))
}
