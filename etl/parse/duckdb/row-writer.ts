import { CODECS } from '../../../warehouse/storage/parquet/format.js'
import { bytesOf, type ColumnValues, type PhysicalType } from '../../../warehouse/storage/parquet/values.js'
import { encodeChunk, ParquetWriter } from '../../../warehouse/storage/parquet/writer.js'
import type { RawFile } from '../log-lines.js'
import { Dictionary } from './dictionary.js'

/** DuckDB's default row group size. */
export const GROUP_ROWS = 122_880
/** Long lines end a row group early, which bounds its memory. */
const GROUP_BYTES = 48 * 2 ** 20

export interface TextColumn {
  readonly name: string
  readonly dictionary: Dictionary
  readonly ids: Int32Array
}

export const textColumn = (name: string): TextColumn => ({
  name,
  dictionary: new Dictionary(),
  ids: new Int32Array(GROUP_ROWS),
})

function dictionaryValues(type: PhysicalType, { bytes, length, count }: Dictionary, ids: Int32Array): ColumnValues {
  return { type, plain: bytes.subarray(0, length), count, ids }
}

export const textValues = ({ name, dictionary, ids }: TextColumn): [string, ColumnValues] => [
  name,
  dictionaryValues('BYTE_ARRAY', dictionary, ids),
]

/** Stores an integer as the two 32-bit halves of an int64. */
export function setInt64(halves: Int32Array, row: number, value: number): void {
  halves[row * 2] = value | 0
  halves[row * 2 + 1] = Math.floor(value / 2 ** 32)
}

/** Buffers rows and writes them as Parquet row groups. Adds `dt`, `file_no`, `log_id` and `log_line` to the columns. */
export class RowWriter {
  /** The index of the current row in the row group. */
  row = 0
  /** Incremented whenever the dictionaries are cleared, which invalidates all ids. */
  generation = 0
  protected readonly days = textColumn('dt')
  readonly #fileIds = new Int32Array(GROUP_ROWS)
  readonly #fileNumbers = new Dictionary()
  readonly #logIds = new Dictionary()
  readonly #lines = new Int32Array(GROUP_ROWS * 2)
  #file = { fileNo: 0, logId: 0, firstRow: 0, byDay: {} as Record<string, number> }
  #bytes = 0
  #location = ''
  #output: ParquetWriter | undefined

  constructor(readonly columns: readonly TextColumn[]) {}

  /** Sets the output file, which is created only if there are rows. */
  open(location: string): void {
    this.#location = location
    this.startGroup()
  }

  /** Starts the rows of a raw file. The returned counts by day are complete after the next `startFile` or `finish`. */
  startFile(fileNo: number, { logId }: RawFile): Record<string, number> {
    this.#endFileRows()
    this.#file = { fileNo, logId, firstRow: this.row, byDay: {} }
    return this.#file.byDay
  }

  /** Completes the current row. Its other columns must already be set. */
  commit(lineNumber: number, lineBytes: number): void {
    setInt64(this.#lines, this.row++, lineNumber)
    this.#bytes += lineBytes
    if (this.row === GROUP_ROWS || this.#bytes > GROUP_BYTES) this.#flush()
  }

  /** Writes the remaining rows and the footer. Returns the file's location, or undefined if there were no rows. */
  finish(): string | undefined {
    if (this.row > 0) this.#flush()
    this.#output?.writeFooter()
    return this.#output?.location
  }

  close(): void {
    this.#output?.close()
    this.#output = undefined
  }

  protected startGroup(): void {
    for (const { dictionary, ids } of [...this.columns, this.days]) {
      dictionary.clear()
      ids.fill(0, 0, this.row)
    }
    this.#fileNumbers.clear()
    this.#logIds.clear()
    this.#file.firstRow = this.row = this.#bytes = 0
    this.generation++
  }

  protected values(): [name: string, ColumnValues][] {
    return [
      ...[...this.columns, this.days].map(textValues),
      ['file_no', dictionaryValues('INT64', this.#fileNumbers, this.#fileIds)],
      ['log_id', dictionaryValues('INT64', this.#logIds, this.#fileIds)],
      ['log_line', { type: 'INT64', plain: bytesOf(this.#lines.subarray(0, this.row * 2)), count: this.row }],
    ]
  }

  /** Sets `file_no` and `log_id` on the current raw file's rows in this row group, and counts those rows by day. */
  #endFileRows(): void {
    const { fileNo, logId, firstRow, byDay } = this.#file
    if (firstRow === this.row) return
    this.#logIds.addNumber(logId)
    this.#fileIds.fill(this.#fileNumbers.addNumber(fileNo), firstRow, this.row)
    const { ids, dictionary } = this.days
    const days = dictionary.texts()
    for (let start = firstRow, end = start; start < this.row; start = end) {
      while (end < this.row && ids[end] === ids[start]) end++
      const day = days[ids[start] as number] as string
      byDay[day] = (byDay[day] ?? 0) + end - start
    }
  }

  #flush(): void {
    this.#endFileRows()
    this.#output ??= new ParquetWriter(this.#location)
    const chunks = this.values().map(([name, values]) => [name, encodeChunk(values, this.row, CODECS.NONE)] as const)
    this.#output.addRowGroup(this.row, new Map(chunks))
    this.startGroup()
  }
}

export class RejectedRowWriter extends RowWriter {
  constructor() {
    super(['line', 'reason', 'source'].map(textColumn))
  }

  add(values: { line: string; reason: string; source: string; dt: string }, lineNumber: number): void {
    for (const { name, dictionary, ids } of [...this.columns, this.days]) {
      const text = values[name as keyof typeof values]
      ids[this.row] = name === 'line' ? dictionary.addText(text) : dictionary.idOf(text)
    }
    this.commit(lineNumber, values.line.length)
  }
}
