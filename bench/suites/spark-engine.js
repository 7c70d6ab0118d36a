// Measures Spark's cost per line, for docs/scale.md. Local mode keeps all the work in one timed JVM.
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { sparkHome } from '../../test/services/support/spark.js'
import { filesUnder, scratch } from '../../test/support/scratch.js'
import { figure, generatedLog, median, timedMillrace } from '../support/measure.js'

const MAX_LINES = 2_000_000
/** A log so short that its run is all start-up. */
const FEW_LINES = 2000

const bytesUnder = (folder) => filesUnder(folder).reduce((sum, file) => sum + fs.statSync(file).size, 0)

/** Runs `etl` on Spark. Returns its times, and the bytes that its tasks shuffled and wrote. */
function sparkEtl(dir) {
  const events = scratch()
  const settings = {
    'spark.driver.memory': '3g',
    'spark.driver.host': '127.0.0.1',
    'spark.ui.enabled': false,
    'spark.eventLog.enabled': true,
    'spark.eventLog.compress': false,
    'spark.eventLog.dir': events,
  }
  const flags = Object.entries(settings).flatMap((setting) => ['--spark-conf', setting.join('=')])
  const run = timedMillrace('etl', '--dir', dir, '--engine', 'spark', '--master', 'local[2]', ...flags)
  const log = filesUnder(events).map((file) => fs.readFileSync(file, 'utf8'))
  const total = (metric) =>
    [...log.join().matchAll(new RegExp(`"${metric}":(\\d+)`, 'g'))].reduce((sum, [, bytes]) => sum + Number(bytes), 0)
  return { ...run, shuffled: total('Shuffle Bytes Written'), written: total('Bytes Written') }
}

/** Processes the first half of a log, then measures an incremental run over the second half. */
function secondHalf(lines) {
  const content = fs.readFileSync(generatedLog({ lines }))
  const middle = content.indexOf('\n', content.length >> 1) + 1
  const [dir, log] = [scratch(), path.join(scratch(), 'access.log')]
  fs.writeFileSync(log, content.subarray(0, middle))
  timedMillrace('run', log, '--dir', dir, '--no-report')
  const before = bytesUnder(path.join(dir, 'warehouse'))

  fs.appendFileSync(log, content.subarray(middle))
  const { lines: added } = JSON.parse(timedMillrace('collect', log, '--once', '--dir', dir, '--json').stdout)
  const duckDbCopy = scratch()
  fs.cpSync(dir, duckDbCopy, { recursive: true })
  return {
    ...sparkEtl(dir),
    added,
    embeddedCpuSeconds: timedMillrace('etl', '--dir', duckDbCopy).cpuSeconds,
    raw: content.length - middle,
    gzipped: gzipSync(content.subarray(middle)).length,
    stored: bytesUnder(path.join(dir, 'warehouse')) - before,
  }
}

export default async ({ lines, rounds }) => {
  Object.assign(process.env, { SPARK_HOME: sparkHome(), SPARK_LOCAL_IP: '127.0.0.1' })
  const pairs = Array.from({ length: rounds }, () => [secondHalf(FEW_LINES), secondHalf(Math.min(lines, MAX_LINES))])
  const perLine = (measure) =>
    median(pairs.map(([few, many]) => (many[measure] - few[measure]) / (many.added - few.added)))

  figure('lines in the increment', pairs[0][1].added, '')
  figure('Spark: processor time of a run with hardly any lines', median(pairs.map(([few]) => few.cpuSeconds)), 's')
  figure('Spark: processor time for each further line', perLine('cpuSeconds') * 1e6, 'µs')
  figure('DuckDB: processor time for each further line', perLine('embeddedCpuSeconds') * 1e6, 'µs')
  figure('raw/, a line', perLine('raw'), 'bytes')
  figure('raw/ when gzipped, a line', perLine('gzipped'), 'bytes')
  figure('all the tables, a line', perLine('stored'), 'bytes')
  figure('written by Spark, working files included, a line', perLine('written'), 'bytes')
  figure('shuffled, a line', perLine('shuffled'), 'bytes')
}
