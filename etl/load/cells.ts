/** Separators that text commonly holds, so that a row with too many fields is no surprise. */
export const COMMON_IN_TEXT = [',', '_']
export const SEPARATORS = ['\x01', '\t', ';', ...COMMON_IN_TEXT]

const QUOTED = / *"((?:[^"]|"")*)" */y

/** Splits a row, which may be in square brackets. A quote that is not around a whole field is only a character. */
export function splitCells(text: string, separator: string): string[] {
  const row = text.includes('[') ? text.replace(/^[ \ufeff]*\[(.*)\] *$/s, '$1') : text
  if (!row.includes('"') || separator === '\x01' || separator === '_') return row.split(separator)

  const cells: string[] = []
  const quoted: number[] = []
  for (let start = 0; start <= row.length; ) {
    QUOTED.lastIndex = start
    const match = QUOTED.exec(row)
    const isQuoted = match !== null && (row[QUOTED.lastIndex] ?? separator) === separator
    const end = isQuoted ? QUOTED.lastIndex : (row + separator).indexOf(separator, start)
    if (isQuoted) quoted.push(cells.length)
    cells.push(isQuoted ? (match[1] ?? '').replaceAll('""', '"') : row.slice(start, end))
    start = end + 1
  }
  // Hive never quotes. Among tabs, one quoted field that needed no quotes is a search for an exact phrase.
  const isPhrase = separator === '\t' && quoted.length === 1 && !/["\t\n,]/.test(cells[quoted[0] ?? 0] ?? '')
  return isPhrase ? row.split(separator) : cells
}

/** Whether a quoted field may go on in the next line. */
export const hasOpenQuote = (text: string): boolean => text.includes('"') && text.split('"').length % 2 === 0
