import { once } from 'node:events'
import { start } from '../../support/cli.js'
import { scratchFile } from '../../support/scratch.js'

/** Writes a configuration with a short session timeout, so that a killed consumer's partitions are soon reassigned. */
export const configFile = (broker, { kafka, ...rest } = {}) =>
  scratchFile(
    'millrace.yaml',
    JSON.stringify({ kafka: { brokers: broker.address, sessionTimeout: '2s', ...kafka }, ...rest }),
  )

/** Waits for a command to exit, and returns its status and output. */
export async function ended(child) {
  if (child.exitCode === null && child.signalCode === null) await once(child, 'close')
  return { status: child.exitCode, output: child.output }
}

/** Runs a command asynchronously, so that the test's own Kafka clients keep running. */
export const finish = (args, options) => ended(start(args, { timeout: 120_000, killSignal: 'SIGKILL', ...options }))

export function kill(child, signal = 'SIGKILL') {
  child.kill(signal)
  return ended(child)
}

/** How many records the database's jobs have committed. */
export async function committed(database) {
  const [row] = await database.query('SELECT SUM(untilOffset) AS records FROM offset_manager').catch(() => [])
  return Number(row?.records ?? 0)
}

/** A table's rows as lists, with times in milliseconds. */
export async function rowsOf(database, table) {
  const cellOf = (value) => (/^\d{4}-\d\d-\d\d \d\d:/.test(value) ? Date.parse(`${value.replace(' ', 'T')}Z`) : value)
  return (await database.query(`SELECT * FROM ${table}`)).map((row) => Object.values(row).map(cellOf))
}

/** Stops the servers. Commands that a failed test left running end with this process, and must not keep it alive. */
export async function stopAll(...servers) {
  await Promise.all(servers.map((server) => server.stop()))
  setTimeout(() => process.exit(), 1000).unref()
}
