import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DAY_MS } from '#dist/common/time.js'
import { createZone } from '#dist/common/zone.js'
import { loadConfig } from '#dist/config/load.js'
import { zoneOffsets } from '#dist/etl/parse/spark/zone.js'
import { withEngine } from '#dist/warehouse/engines/open.js'
import { scratch } from '../../../support/scratch.js'

/** A half-hour transition, transitions at midnight, a skipped day, and a fixed offset. */
const TRANSITIONS = {
  'Australia/Lord_Howe': ['2025-04-05', '2025-10-04'],
  'America/Sao_Paulo': ['2018-02-18', '2018-11-04'],
  'Pacific/Apia': ['2011-12-30', '2011-12-31'],
  '-03:30': ['2025-03-09'],
}

test("the SQL gives the zone's offsets on both sides of each transition", async () => {
  await withEngine(await loadConfig({ dir: scratch() }), async (engine) => {
    for (const [name, dates] of Object.entries(TRANSITIONS)) {
      const [zone, starts] = [createZone(name), dates.map(Date.parse)]
      const { atInstant, atClock } = zoneOffsets(
        zone,
        starts.map((start) => start / DAY_MS),
      )
      const times = starts
        .flatMap((start) => Array.from({ length: 48 }, (_, index) => start + index * 1_800_000))
        .flatMap((time) => [time - 1, time])
      assert.equal(
        await engine.rows(`SELECT ${atInstant('t')} AS shift, t - ${atClock('t')} AS instant
          FROM (SELECT unnest([${times}]) AS t) ORDER BY t`),
        times.map((time) => ({ shift: zone.offsetAt(time), instant: zone.instantOf(time) })),
      )
    }
  })
})

test.run()
