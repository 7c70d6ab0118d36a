import { pipeline } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { messageOf } from '../../common/errors.js'
import { NEWLINE } from '../../format/bytes.js'
import { ORIGIN, REJECTED } from '../../warehouse/schema/tables.js'
import { rowsIn } from '../../warehouse/storage/manifest.js'
import type { Store } from '../../warehouse/storage/store.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { daysFedBy, type EtlState, type LedgerEntry, linesIn, readLedger, sumOf } from '../plan/ledger.js'
import { listRawFiles, RAW } from '../plan/raw-listing.js'
import type { Problem } from './problem.js'

/** Where all the lines that were ever taken from raw files went. */
export interface Accounts {
  readonly lines: number
  readonly read: number
  readonly rejected: number
  readonly blank: number
  /** Lines of raw files that the next `etl` will read. */
  readonly waiting: number
}

const CHUNK_BYTES = 4 * 2 ** 20

/** Counts the raw files' lines afresh, and follows them through the ledgers into each day of the tables. */
export async function checkAccounting(
  tx: Transaction,
  state: EtlState,
): Promise<{ accounts: Accounts; problems: Problem[] }> {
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
      problems.push({ message, days: daysFedBy(entry) })
    }
    for (const [name, path] of listing) {
      const entry = ledger.get(name)
      try {
        const lines = await countLines(store, path)
        if (!entry) waiting += lines
        else if (lines !== linesIn(entry)) {
          const message = `${path} has ${lines} lines, and had ${linesIn(entry)} when it was read`
          problems.push({ message, days: daysFedBy(entry) })
        }
      } catch (error) {
        problems.push({ message: `${path} cannot be read: ${messageOf(error)}; restore it, or remove it`, days: [] })
      }
    }
  }

  problems.push(
    ...checkDays(
      tx,
      ORIGIN.name,
      entries.map(({ read }) => read),
      state,
      state.unstored,
    ),
  )
  problems.push(
    ...checkDays(
      tx,
      REJECTED.name,
      entries.map(({ rejected }) => rejected),
      state,
    ),
  )
  const total = (count: (entry: LedgerEntry) => number) => entries.reduce((sum, entry) => sum + count(entry), 0)
  const accounts = {
    lines: total(linesIn),
    read: total(({ read }) => sumOf(read)),
    rejected: total(({ rejected }) => sumOf(rejected)),
    blank: total(({ blank }) => blank),
    waiting,
  }
  return { accounts, problems }
}

function checkDays(
  tx: Transaction,
  table: string,
  counts: readonly LedgerEntry['read'][],
  { expiredBefore = '' }: EtlState,
  unstored: EtlState['unstored'] = {},
): Problem[] {
  const files = tx.files(table)
  const expected = new Map(files.map(({ partition: [day = ''] }) => [day, 0]))
  for (const [day, lines] of counts.flatMap((byDay) => Object.entries(byDay))) {
    expected.set(day, (expected.get(day) ?? 0) + lines)
  }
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
