import { aggregateBatch } from '#dist/jobs/stream/aggregate.js'
import { processRecords } from '#dist/jobs/stream/process.js'

/** Runs a job over batches of texts or `{ key, value }`, and keeps its tables in memory. */
export async function runInMemory(job, batches, context) {
  const tables = new Map()
  const rowsOf = (table) => tables.get(table.name) ?? tables.set(table.name, new Map()).get(table.name)
  const idOf = (table, row) => JSON.stringify(row.slice(0, table.key.length))
  const read = async (table, keys) => keys.map((key) => rowsOf(table).get(idOf(table, key))).filter(Boolean)
  const deadLetters = []
  let offset = 0

  for (const batch of batches) {
    const records = batch.map((given) => {
      const { key = '', value } = typeof given === 'string' ? { value: given } : given
      return { partition: 0, offset: offset++, timestamp: 0, key: Buffer.from(key), value: Buffer.from(value) }
    })
    const processed = await (job.processBatch?.(records) ?? processRecords(job, records, context))
    const result = await aggregateBatch(job.name, processed, read)
    for (const [table, rows] of result.replacements) for (const row of rows) rowsOf(table).set(idOf(table, row), row)
    for (const [table, rows] of result.additions) {
      for (const row of rows) {
        const before = rowsOf(table).get(idOf(table, row))
        const added = row.map((cell, at) => (typeof cell === 'bigint' ? Number(cell) + (before?.[at] ?? 0) : cell))
        rowsOf(table).set(idOf(table, row), added)
      }
    }
    deadLetters.push(...result.deadLetters.map(({ record, failure, isPrivate }) => ({ ...record, failure, isPrivate })))
  }
  return { rows: (name) => [...(tables.get(name)?.values() ?? [])], deadLetters }
}

export const inBatches = (list, size) =>
  Array.from({ length: Math.ceil(list.length / size) }, (_, at) => list.slice(at * size, (at + 1) * size))
