import { type AsyncBuffer, parquetMetadataAsync, parquetReadObjects } from 'hyparquet'
import type { SnapshotFile } from './snapshot.js'
import type { Store } from './store.js'

/** A Parquet file's rows, a row group at a time, read with no native code. */
export async function* rowGroupsOf(
  store: Store,
  { location, bytes }: SnapshotFile,
  columns?: readonly string[],
): AsyncGenerator<Record<string, unknown>[]> {
  const file: AsyncBuffer = {
    byteLength: bytes,
    async slice(start, end = bytes) {
      const { buffer, byteOffset, byteLength } = await store.readRange(store.pathOf(location), start, end)
      return buffer.slice(byteOffset, byteOffset + byteLength) as ArrayBuffer
    },
  }
  const metadata = await parquetMetadataAsync(file)
  let rowStart = 0
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows)
    yield columns?.length === 0
      ? Array.from({ length: rowEnd - rowStart }, () => ({}))
      : await parquetReadObjects({ file, metadata, rowStart, rowEnd, ...(columns && { columns: [...columns] }) })
    rowStart = rowEnd
  }
}
