import { mkdirSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import path from 'node:path'
import type { TableDefinition } from '../../schema/tables.js'
import type { Derivation } from '../../storage/derive.js'
import { CODECS } from '../../storage/parquet/format.js'
import { compressed, decode, type RowGroup, rowGroupsIn } from '../../storage/parquet/reader.js'
import { shortenRuns } from '../../storage/parquet/short-runs.js'
import { repeatedText, shifted, take, withoutDictionary } from '../../storage/parquet/values.js'
import { type Chunk, encode, ParquetWriter } from '../../storage/parquet/writer.js'
import type { WrittenFile } from '../engine.js'
import { type DuckDb, FILE_BYTES, fileList, parquetOptions } from './engine.js'

/** A file whose rows are copied. */
export interface SpliceSource {
  readonly location: string
  /** The `row_id` of its first row. */
  readonly firstRowId?: number
  /** What to add to some of its BIGINT columns. */
  readonly offsets?: Readonly<Record<string, number>>
}

type SourceGroup = RowGroup & SpliceSource

const DISTINCT_SHARE = 0.2
/** Node's pool runs this many calls into the engine at a time. */
const MAX_LANES = 4

/**
 * Writes a derivation one row group at a time. The engine picks the rows and writes the computed columns, and the other
 * columns are copied beside those with their dictionaries, which spares hashing every value again.
 */
export async function splice(
  engine: DuckDb,
  table: TableDefinition,
  derivation: Derivation,
  { folder, partition }: { folder: string; partition: readonly string[] },
): Promise<WrittenFile[]> {
  const groups = (derivation.sources ?? []).flatMap((source) =>
    rowGroupsIn(source.location).map((group) => ({ ...source, ...group })),
  )
  const sideFile = (index: number) => path.join(folder, `computed-${index}`)
  const statements = groups.map((group, index) => computing(engine, table, derivation, group, sideFile(index)))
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
    await engine.runSideBySide(statements, Math.min(availableParallelism(), MAX_LANES), (index) => {
      for (const computed of rowGroupsIn(sideFile(index))) {
        writer ??= new ParquetWriter(path.join(folder, `${written.length}.parquet`))
        writer.addRowGroup(computed.rows, chunksOf(table, derivation, groups[index] as SourceGroup, computed))
        if (writer.bytes >= FILE_BYTES) finishFile()
      }
      rmSync(sideFile(index))
    })
    finishFile()
  } finally {
    writer?.close()
  }
  return written.map((file) => ({ ...file, bytes: shortenRuns(file) }))
}

/** The statement that writes, for each row that is kept of one row group, its place there and its computed columns. */
function computing(
  { dialect }: DuckDb,
  table: TableDefinition,
  derivation: Derivation,
  group: SourceGroup,
  file: string,
) {
  const { location, firstRow, rows, firstRowId = 0, offsets = {} } = group
  const replaced = Object.entries(offsets).map(([name, amount]) => `${name} + ${amount} AS ${name}`)
  const source = `(
    SELECT * ${replaced.length > 0 ? `REPLACE (${replaced})` : ''},
           file_row_number + ${firstRowId} AS row_id, CAST(file_row_number - ${firstRow} AS INT) AS group_place
    FROM read_parquet(${fileList([location])}, hive_partitioning = false)
    WHERE file_row_number BETWEEN ${firstRow} AND ${firstRow + rows - 1})`
  const columns = table.columns
    .filter(({ name }) => Object.hasOwn(derivation.computed, name))
    .map(({ name, type }) => `CAST(${derivation.computed[name]} AS ${type}) AS ${dialect.name(name)}`)
  const from = derivation.from(source, { first: firstRowId + firstRow, last: firstRowId + firstRow + rows - 1 })
  return `COPY (SELECT ${['group_place', ...columns]} FROM ${from}) TO ${dialect.text(file)} 
    (${parquetOptions(rows * (derivation.distinctShare ?? DISTINCT_SHARE))}, ROW_GROUP_SIZE ${2 * rows})`
}

function chunksOf(
  table: TableDefinition,
  derivation: Derivation,
  source: SourceGroup,
  computed: RowGroup,
): Map<string, Chunk> {
  const { rows } = computed
  const places = new Int32Array(
    new Uint8Array(withoutDictionary(decode(computed.chunk('group_place'), rows))).buffer,
    0,
    rows,
  )
  const isWhole = rows === source.rows && places.every((place, row) => place === row)

  function chunkOf(name: string): Chunk {
    if (Object.hasOwn(derivation.computed, name)) return computed.chunk(name)
    const constant = new Map(Object.entries(derivation.constants ?? {})).get(name)
    if (constant !== undefined) return encode(repeatedText(constant, rows), rows, CODECS.SNAPPY)
    const offset = new Map(Object.entries(source.offsets ?? {})).get(name)
    if (isWhole && !offset) return compressed(source.chunk(name))
    const stored = decode(source.chunk(name), source.rows)
    const values = offset ? shifted(stored, offset) : stored
    return encode(isWhole ? values : take(values, places), rows, CODECS.SNAPPY)
  }
  return new Map(table.columns.map(({ name }) => [name, chunkOf(name)]))
}
