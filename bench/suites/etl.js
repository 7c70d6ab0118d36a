// Measures how the ETL scales: with skewed data, ten times the data, and a long history.
import fs from 'node:fs'
import path from 'node:path'
import { millrace } from '../../test/support/cli.js'
import { scratch, textOf } from '../../test/support/scratch.js'
import { alternate, figure, generatedLog, timedMillrace } from '../support/measure.js'

/** A contender that times `etl` over the landed lines of a generated log. */
function etlOf(options, ...flags) {
  const [log, collected] = [generatedLog(options), scratch()]
  millrace('collect', log, '--once', '--dir', collected)
  return (dir) => {
    const result = timedMillrace('etl', '--raw', path.join(collected, 'raw'), '--json', '--dir', dir, ...flags)
    const { lines } = JSON.parse(result.stdout)
    if (lines !== options.lines) throw new Error(`etl read ${lines} lines of ${options.lines}`)
    return result
  }
}

/** A contender that times one more hour, on a warehouse of the last `days` of 30. */
function nextHourOf(lines, days) {
  const [log, dir, perHour] = [path.join(scratch(), 'access.log'), scratch(), lines.length / (31 * 24)]
  let hour = 30 * 24
  fs.writeFileSync(log, textOf(lines.slice((30 - days) * 24 * perHour, hour * perHour)))
  millrace('run', log, '--no-report', '--dir', dir)
  return () => {
    fs.appendFileSync(log, textOf(lines.slice(hour * perHour, ++hour * perHour)))
    millrace('collect', log, '--once', '--dir', dir)
    return timedMillrace('etl', '--dir', dir)
  }
}

export default async function etl({ lines, rounds }) {
  const even = etlOf({ lines }, '--memory', '1GB')
  const skew = await alternate(rounds, { even, hot: etlOf({ lines, hot: 0.5 }, '--memory', '1GB') })
  figure('etl', skew.even.seconds, 's')
  figure('half of all lines from one visitor, over even data', skew.hot.over('even'), 'x', { atMost: 1.3 })

  const month = fs
    .readFileSync(generatedLog({ lines: 31 * 24_000, days: 31, hot: 0.02 }), 'utf8')
    .trimEnd()
    .split('\n')
  const history = await alternate(rounds, { day: nextHourOf(month, 1), month: nextHourOf(month, 30) })
  figure('one more hour on 30 days of history, over on one', history.month.over('day'), 'x', { atMost: 1.25 })

  const scale = await alternate(1, { even, week: etlOf({ lines: lines * 10, days: 7 }, '--memory', '1GB') })
  figure('ten times the lines, over a week, with --memory 1GB', scale.week.over('even'), 'x', { atMost: 12 })
  figure('its peak memory', scale.week.peakMiB, 'MiB', { atMost: 2048 })
}
