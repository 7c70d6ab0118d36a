import { type AsyncBuffer, parquetMetadataAsync, parquetRead, parquetReadObjects } from 'hyparquet'
import type { SnapshotFile } from '../snapshot.js'
import type { Store } from '../store.js'

/** A Parquet file's rows, a row group at a time, read with no native code. */
export async function* rowGroupsOf(
  store: Store,
  file: SnapshotFile,
  columns: readonly string[],
): AsyncGenerator<Record<string, unknown>[]> {
  for (const group of await openRowGroups(store, file)) {
    yield columns.length === 0
      ? Array.from({ length: group.rowEnd - group.rowStart }, () => ({}))
      : await parquetReadObjects({ ...group, columns: [...columns] })
  }
}

/** Decodes every value of a file, and returns the length of its shortest column. */
export async function countReadableRows(store: Store, file: SnapshotFile): Promise<number> {
  const lengths = new Map<string, number>()
  for (const group of await openRowGroups(store, file)) {
    await parquetRead({
      ...group,
      onChunk: ({ columnName: name, columnData }) => lengths.set(name, (lengths.get(name) ?? 0) + columnData.length),
    })
  }
  return lengths.size > 0 ? Math.min(...lengths.values()) : 0
}

async function openRowGroups(store: Store, { location, bytes }: SnapshotFile) {
  const file: AsyncBuffer = {
    byteLength: bytes,
    async slice(start, end = bytes) {
      const { buffer, byteOffset, byteLength } = await store.readRange(store.pathOf(location), start, end)
      return buffer.slice(byteOffset, byteOffset + byteLength) as ArrayBuffer
    },
  }
  const metadata = await parquetMetadataAsync(file)
  let rowEnd = 0
  return metadata.row_groups.map(({ num_rows }) => {
    const rowStart = rowEnd
    rowEnd += Number(num_rows)
    return { file, metadata, rowStart, rowEnd }
  })
}
