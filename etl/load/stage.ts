import type { FileHandle } from 'node:fs/promises'
import { MillraceError } from '../../common/errors.js'
import type { Zone } from '../../common/zone.js'
import { type RowValues, rowReader } from './rows.js'
import type { LoadSpec, RecordFile } from './spec.js'
import { type DateOrder, possibleOrders } from './times.js'

/** What `load` found in one file. */
export interface LoadedFile {
  readonly file: string
  /** The detected format. */
  readonly format: string
  /** The number of valid rows. */
  readonly rows: number
  /** The number of invalid rows. They are stored in the table `load_rejected`. */
  readonly setAside: number
  /** The first ten invalid rows. */
  readonly firstSetAside: readonly { readonly line: number; readonly reason: string }[]
  /** The file's columns that the table does not have. */
  readonly ignoredColumns: readonly string[]
}

interface Staging {
  readonly spec: LoadSpec
  readonly zone: Zone
  readonly dateOrder: DateOrder | undefined
  /** CSV of the table's values, then the file's number and the line. */
  readonly rows: FileHandle
  /** CSV of the file's number, the line, the reason and the text. */
  readonly setAside: FileHandle
}

const MAX_REPORTED_ROWS = 10
const MAX_STORED_TEXT = 10_000

const toCsvLine = (values: RowValues) =>
  `${values.map((value) => (value === null ? '' : `"${value.replaceAll('"', '""')}"`))}\n`

/** Validates a file's rows, and writes them as normalized CSV for the engine. */
export async function stageFile(file: string, number: number, records: RecordFile, staging: Staging) {
  const { spec, zone } = staging
  const read = rowReader(spec)
  const context = { zone, dateOrder: staging.dateOrder ?? (await findDateOrder(file, records, spec)) }
  const counts = { rows: 0, setAside: 0 }
  const firstSetAside: { line: number; reason: string }[] = []

  for await (const batch of records.batches()) {
    let [good, bad] = ['', '']
    for (const record of batch) {
      const { line, text } = record
      const row = 'error' in record ? record.error : read(record.cells, context)
      if (typeof row !== 'string') {
        good += toCsvLine([...row, String(number), String(line)])
        counts.rows++
        continue
      }
      bad += toCsvLine([String(number), String(line), row, text.slice(0, MAX_STORED_TEXT).replaceAll('\0', '\ufffd')])
      if (counts.setAside++ < MAX_REPORTED_ROWS) firstSetAside.push({ line, reason: row })
    }
    await Promise.all([staging.rows.appendFile(good), staging.setAside.appendFile(bad)])
  }
  const [first] = firstSetAside
  if (first && counts.rows === 0) {
    throw new MillraceError(
      `${file} has no row of ${spec.table.name} that can be read; at line ${first.line}, ${first.reason}`,
    )
  }
  return { file, format: records.format, ...counts, firstSetAside, ignoredColumns: [...records.unknown] }
}

/** Infers the date order from a day above 12. Throws if the dates are all ambiguous, or contradict each other. */
async function findDateOrder(file: string, records: RecordFile, { fields }: LoadSpec): Promise<DateOrder | undefined> {
  const indexes = ['date', 'action_time'].map((field) => fields.indexOf(field)).filter((index) => index >= 0)
  if (indexes.length === 0) return undefined
  const examples = new Map<string, { line: number; date: string }>()
  for await (const batch of records.batches()) {
    for (const record of batch) {
      for (const index of indexes) {
        const date = ('cells' in record && record.cells[index]?.trim()) || ''
        const orders = possibleOrders(date)?.join(' or ')
        if (orders && !examples.has(orders)) examples.set(orders, { line: record.line, date })
      }
    }
  }
  const proven = (['dmy', 'mdy'] as const).filter((order) => examples.has(order))
  const unclear = examples.get(proven.length > 1 ? 'mdy' : 'dmy or mdy')
  if (proven.length === 1 || !unclear) return proven[0]
  const cause =
    proven.length > 1 ? 'has its month first, and other dates their day' : 'may have its day or its month first'
  throw new MillraceError(`${file}:${unclear.line}: ${unclear.date} ${cause}; give --date-order dmy or mdy`)
}
