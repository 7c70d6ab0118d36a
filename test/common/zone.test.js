import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { createZone } from '#dist/common/zone.js'
import { createTimeReader } from '#dist/format/line-time.js'
import { settingsWith } from '../support/formats.js'
import { guidLine } from '../support/logs.js'
import { seeded } from '../support/random.js'

test('local text agrees with Intl', () => {
  const { below } = seeded(1)
  for (const timeZone of ['UTC', 'America/New_York', 'Australia/Lord_Howe', 'Asia/Kathmandu', 'Pacific/Apia']) {
    const [zone, intl] = [
      createZone(timeZone),
      new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' }),
    ]
    for (let round = 0; round < 300; round++) {
      const instant = Date.UTC(2011, 0, 1) + below(365 * 86_400_000)
      assert.is(zone.localText(instant), intl.format(instant))
      assert.is(zone.dtOf(instant), intl.format(instant).slice(0, 10).replaceAll('-', ''))
    }
  }
  assert.is(createZone('-03:30').localText(0), '1969-12-31 20:30:00')
})

test('a repeated time is the earlier, and a skipped one moves forward', () => {
  const instantOf = (timezone, time) => {
    const line = Buffer.from(guidLine({ time }))
    return new Date(createTimeReader(settingsWith({ timezone })).instantOf(line, 0, line.length)).toISOString()
  }
  assert.is(instantOf('America/New_York', '2025-11-02 01:30:00'), '2025-11-02T05:30:00.000Z')
  assert.is(instantOf('America/New_York', '2025-11-02 02:00:00'), '2025-11-02T07:00:00.000Z')
  assert.is(instantOf('America/New_York', '2025-03-09 02:30:00'), '2025-03-09T07:30:00.000Z')
  assert.is(instantOf('Australia/Lord_Howe', '2025-10-05 02:15:00'), '2025-10-04T15:45:00.000Z')
  assert.is(instantOf('Australia/Lord_Howe', '2025-10-05 02:45:00'), '2025-10-04T15:45:00.000Z')
  assert.is(instantOf('+08:00', '2025-03-10 00:00:00'), '2025-03-09T16:00:00.000Z')
})

test.run()
