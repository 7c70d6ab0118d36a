/** One CSV record. Text that a spreadsheet would run as a formula gets an apostrophe in front; numbers stay numbers. */
export const csvLine = (cells: readonly unknown[]): string => `${cells.map(csvCell).join(',')}\n`

function csvCell(value: unknown): string {
  if (value === null || value === undefined) return ''
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value)
  const text = typeof value === 'string' ? value : JSON.stringify(value)
  // A lone dash is the tables' missing value, and no formula.
  const safe = text !== '-' && /^(?:\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text
  return safe === '' || /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe
}
