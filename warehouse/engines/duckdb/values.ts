import type { DuckDBValueConverter } from '@duckdb/node-api'

export type PlainValue = null | boolean | number | string | PlainValue[] | { [key: string]: PlainValue }

/** A DuckDB value as JSON would hold it. Times are text, and so are numbers that a double cannot hold exactly. */
export const toPlainValue: DuckDBValueConverter<PlainValue> = (value) => plain(value)

function plain(value: unknown): PlainValue {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
  if (value === null || typeof value !== 'object') return value as PlainValue
  if ('items' in value && Array.isArray(value.items)) return value.items.map(plain)
  if ('entries' in value) {
    const entries = Array.isArray(value.entries)
      ? value.entries.map((entry) => [String(entry.key), entry.value])
      : Object.entries(value.entries as object)
    return Object.fromEntries(entries.map(([key, item]) => [key, plain(item)]))
  }
  if ('scale' in value && 'value' in value && Number.isSafeInteger(Number(value.value))) return Number(String(value))
  return String(value)
}
