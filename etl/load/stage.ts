import type { FileHandle } from 'node:fs/promises'
import { MillraceError } from '../../common/errors.js'
import type { Zone } from '../../common/zone.js'
import { rowReader, type Values } from './rows.js'
import type { FileRecord, RecordFile, Shape } from './shape.js'
import { type DateOrder, ordersOf } from './times.js'

interface SetAsideRow {
  readonly line: number
  readonly reason: string
}

/** What `load` found in one file. */
export interface LoadedFile {
  readonly file: string
  /** What it was read as. */
  readonly format: string
  /** The rows that could be read. */
  readonly rows: number
  /** The rows that could not. All are in the table `load_rejected`. */
  readonly setAside: number
  /** The first ten of those. */
  readonly firstSetAside: readonly SetAsideRow[]
  /** The file's columns that the table does not have. */
  readonly ignoredColumns: readonly string[]
}

interface Staging {
  readonly shape: Shape
  readonly zone: Zone
  readonly dateOrder: DateOrder | undefined
  /** CSV of the table's values, then the file's number and the line. */
  readonly rows: FileHandle
  /** CSV of the file's number, the line, the reason and the text. */
  readonly setAside: FileHandle
}

const SHOWN = 10
const KEPT_TEXT = 10_000

const csvOf = (values: Values) =>
  `${values.map((value) => (value === null ? '' : `"${value.replaceAll('"', '""')}"`))}\n`

/** Checks a file's rows, and writes them in one spelling for the engine to read. */
export async function stageFile(
  file: string,
  number: number,
  records: RecordFile,
  staging: Staging,
): Promise<LoadedFile> {
  const { shape, zone } = staging
  const read = rowReader(shape)
  const context = { zone, dateOrder: staging.dateOrder ?? (await findDateOrder(file, records, shape)) }
  const counts = { rows: 0, setAside: 0 }
  const firstSetAside: SetAsideRow[] = []

  for await (const batch of records.batches()) {
    let [good, bad] = ['', '']
    for (const record of batch) {
      const { line, text } = record
      const row = 'fault' in record ? record.fault : read(record.cells, context)
      if (typeof row !== 'string') {
        good += csvOf([...row, String(number), String(line)])
        counts.rows++
        continue
      }
      bad += csvOf([String(number), String(line), row, text.slice(0, KEPT_TEXT).replaceAll('\0', '\ufffd')])
      if (counts.setAside++ < SHOWN) firstSetAside.push({ line, reason: row })
    }
    await Promise.all([staging.rows.appendFile(good), staging.setAside.appendFile(bad)])
  }
  const [first] = firstSetAside
  if (first && counts.rows === 0) {
    throw new MillraceError(
      `${file} has no row of ${shape.table.name} that can be read; at line ${first.line}, ${first.reason}`,
    )
  }
  return { file, format: records.format, ...counts, firstSetAside, ignoredColumns: [...records.unknown] }
}

/** A day past the twelfth shows which comes first. A file whose dates never show it, or show both, is refused. */
async function findDateOrder(file: string, records: RecordFile, { fields }: Shape): Promise<DateOrder | undefined> {
  const places = ['date', 'action_time'].map((field) => fields.indexOf(field)).filter((place) => place >= 0)
  if (places.length === 0) return undefined
  const examples = new Map<string, { record: FileRecord; date: string }>()
  for await (const batch of records.batches()) {
    for (const record of batch) {
      for (const place of places) {
        const date = ('cells' in record && record.cells[place]?.trim()) || ''
        const orders = ordersOf(date)?.join(' or ')
        if (orders && !examples.has(orders)) examples.set(orders, { record, date })
      }
    }
  }
  const shown = (['dmy', 'mdy'] as const).filter((order) => examples.has(order))
  const unclear = examples.get(shown.length > 1 ? 'mdy' : 'dmy or mdy')
  if (shown.length === 1 || !unclear) return shown[0]
  const cause =
    shown.length > 1 ? 'has its month first, and other dates their day' : 'may have its day or its month first'
  throw new MillraceError(`${file}:${unclear.record.line}: ${unclear.date} ${cause}; give --date-order dmy or mdy`)
}
