import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { messageOf } from '../../common/errors.js'
import { NEWLINE } from '../../format/bytes.js'
import { ORIGIN, REJECTED } from '../../warehouse/schema/tables.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { addCounts, NO_LINES, sumOf, totalLines } from '../parse/log-lines.js'
import { daysIn, type LedgerEntry, readLedger } from '../plan/ledger.js'
import { listRawFiles, RAW } from '../plan/raw-listing.js'
import type { EtlState } from '../plan/state.js'
import type { Problem } from './problem.js'

/** The totals of all the lines that the ETL has ever read. */
export interface LineBalance {
  readonly lines: number
  readonly read: number
  readonly rejected: number
  readonly blank: number
  /** Lines of raw files that the next `etl` will read. */
  readonly waiting: number
}

const CHUNK_BYTES = 4 * 2 ** 20

/** Recounts the raw files' lines, and compares them with the ledgers and with each day of the tables. */
export async function checkAccounting(
  tx: Transaction,
  state: EtlState,
): Promise<{ accounts: LineBalance; problems: Problem[] }> {
  const { store } = tx
  const listings = await listRawFiles(store, [RAW, ...state.roots])
  const problems: Problem[] = []
  const entries: LedgerEntry[] = []
  let waiting = 0

  for (const folder of new Set([...Object.keys(state.folders), ...listings.keys()])) {
    const ledger = await readLedger(store, state.folders[folder])
    const listing = listings.get(folder) ?? new Map<string, string>()
    for (const [name, entry] of ledger) {
      entries.push(entry)
      if (listing.has(name) || entry.gone) continue
      const message = `${folder}/${name} is missing; restore it, or a rebuild accepts its loss and keeps its days as stored`
      problems.push({ message, days: daysIn(entry) })
    }
    for (const [name, path] of listing) {
      const entry = ledger.get(name)
      try {
        const lines = await countLines(store, path)
        if (!entry) waiting += lines
        else if (lines !== totalLines(entry)) {
          const message = `${path} has ${lines} lines, and had ${totalLines(entry)} when it was read`
          problems.push({ message, days: daysIn(entry) })
        }
      } catch (error) {
        problems.push({ message: `${path} cannot be read: ${messageOf(error)}; restore it, or remove it`, days: [] })
      }
    }
  }

  const total = entries.reduce(addCounts, NO_LINES)
  problems.push(...checkDays(tx, ORIGIN.name, total.read, state, state.unstored))
  problems.push(...checkDays(tx, REJECTED.name, total.rejected, state))
  const [read, rejected] = [sumOf(total.read), sumOf(total.rejected)]
  return { accounts: { lines: totalLines(total), read, rejected, blank: total.blank, waiting }, problems }
}

function checkDays(
  tx: Transaction,
  table: string,
  counts: LedgerEntry['read'],
  { expiredBefore = '' }: EtlState,
  unstored: EtlState['unstored'] = {},
): Problem[] {
  const files = tx.files(table)
  const expected = new Map([...files.map(({ partition: [day = ''] }) => [day, 0] as const), ...Object.entries(counts)])
  return [...expected].flatMap(([day, lines]) => {
    const rows = rowsIn(files.filter(({ partition }) => partition[0] === day))
    const due = day < expiredBefore ? 0 : lines - (unstored[day] ?? 0)
    return rows === due
      ? []
      : { message: `${table} has ${rows} rows for ${day}, and the raw files gave ${due}`, days: [day] }
  })
}

async function countLines(store: Store, path: string): Promise<number> {
  const size = (await store.sizeOf(path)) ?? 0
  let [lines, lastByte] = [0, NEWLINE]
  async function* chunks() {
    for (let start = 0; start < size; start += CHUNK_BYTES)
      yield store.readRange(path, start, Math.min(size, start + CHUNK_BYTES))
  }
  async function count(source: AsyncIterable<Uint8Array>) {
    for await (const chunk of source) {
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length)
      for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++
      lastByte = bytes.at(-1) ?? lastByte
    }
  }
  await (path.endsWith('.gz') ? pipeline(chunks, createGunzip(), count) : count(chunks()))
  return lastByte === NEWLINE ? lines : lines + 1
}
