// The parts of parquet.thrift that this folder uses. Structs are keyed by Thrift field number:
//
// FileMetaData: 1 version, 2 schema, 3 num_rows, 4 row_groups, 6 created_by, 7 column_orders
// SchemaElement: 1 type, 3 repetition_type, 4 name, 5 num_children, 6 converted_type
// RowGroup: 1 columns, 2 total_byte_size, 3 num_rows, 5 file_offset, 6 total_compressed_size
// ColumnChunk: 2 file_offset, 3 meta_data
// ColumnMetaData: 1 type, 2 encodings, 3 path, 4 codec, 5 num_values, 6 uncompressed size, 7 compressed size, 9
// data_page_offset, 11 dictionary_page_offset, 12 statistics (3 null_count, 5 max_value, 6 min_value)
// PageHeader: 1 type, 2 uncompressed size, 3 compressed size, 5 data page and 7 dictionary page (1 num_values, 2
// encoding)
import { createRequire } from 'node:module'

export const MAGIC = Buffer.from('PAR1')
export const PHYSICAL_TYPES = { BOOLEAN: 0, INT32: 1, INT64: 2, BYTE_ARRAY: 6 } as const
/** Older readers support PLAIN_DICTIONARY but not RLE_DICTIONARY. */
export const ENCODINGS = { PLAIN: 0, PLAIN_DICTIONARY: 2, RLE: 3, RLE_DICTIONARY: 8 } as const
export const PAGES = { DATA: 0, DICTIONARY: 2 } as const
export const CODECS = { NONE: 0, SNAPPY: 1 } as const
export const OPTIONAL = 1
export const UTF8 = 0

export type ThriftStruct = Record<`field_${number}`, unknown>

const require = createRequire(import.meta.url)
/** Loaded on first use, since most commands never need it. */
export const snappy = (): typeof import('snappy') => require('snappy')
