// The few parts of parquet.thrift that are used here. A struct's keys are its field numbers there.
import { createRequire } from 'node:module'

export const MAGIC = Buffer.from('PAR1')
export const PHYSICAL_TYPES = { BOOLEAN: 0, INT32: 1, INT64: 2, BYTE_ARRAY: 6 } as const
/** Older readers know only the first of the two names for dictionary encoding. */
export const ENCODINGS = { PLAIN: 0, PLAIN_DICTIONARY: 2, RLE: 3, RLE_DICTIONARY: 8 } as const
export const PAGES = { DATA: 0, DICTIONARY: 2 } as const
export const CODECS = { NONE: 0, SNAPPY: 1 } as const
export const OPTIONAL = 1
export const UTF8 = 0

export type Struct = Record<`field_${number}`, unknown>

/** Loaded on first use, since most commands never need it. */
export const snappy = (): typeof import('snappy') => require('snappy')
const require = createRequire(import.meta.url)
