import type { Engine } from './engine.js'

/** Its SQL value is text, which is `'true'` for true, and NULL for false and for nothing. */
type Label = string | number | boolean | null | undefined

const [ROW_END, FIELD_END] = ['\x1e', '\x1f']

/**
 * Builds a query that returns the rows as text. They are packed in one literal, which parses much faster than VALUES.
 */
export function inlineRows(
  { dialect }: Engine,
  columns: readonly string[],
  rows: readonly (readonly Label[])[],
): string {
  const field = (label: Label) => String(label === false ? '' : (label ?? '')).replace(/\p{Cc}/gu, ' ')
  const packed = rows.map((row) => row.map(field).join(FIELD_END)).join(ROW_END)
  const fields = columns.map(
    (name, index) => `nullif(split_part(packed, ${dialect.text(FIELD_END)}, ${index + 1}), '') AS ${name}`,
  )
  return `SELECT ${fields} FROM (SELECT ${dialect.explode(dialect.text(packed), ROW_END)} AS packed) parts
    WHERE packed <> ''`
}

/**
 * Defines a view of each distinct `value` of a query, with an `id` and with labels computed in JavaScript. A user agent or an address is
 * thus looked up once, however many rows have it.
 */
export async function defineLabels<const Column extends string>(
  engine: Engine,
  { name, values, columns }: { name: string; values: string; columns: readonly Column[] },
  label: (value: string) => Record<Column, Label> | Promise<Record<Column, Label> | undefined>,
): Promise<void> {
  await engine.table(
    `${name}_values`,
    `SELECT value, ${engine.dialect.uniqueNumber} AS id
    FROM (SELECT DISTINCT value FROM (${values}) given WHERE value IS NOT NULL) distinct_values`,
  )
  const rows: Label[][] = []
  for (const { id, value } of await engine.rows<{ id: number; value: string }>(`SELECT * FROM ${name}_values`)) {
    const labels = await label(value)
    if (labels) rows.push([id, ...columns.map((column) => labels[column])])
  }
  await engine.view(
    name,
    `SELECT v.value, v.id, ${columns.map((column) => `l.${column}`)}
    FROM ${name}_values v JOIN (${inlineRows(engine, ['id', ...columns], rows)}) l ON v.id = CAST(l.id AS BIGINT)`,
  )
}
