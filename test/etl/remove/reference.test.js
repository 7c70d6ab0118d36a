// After a removal, the tables are those of the logs without the lines.
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { sampledTest, seedCount } from '../../support/depth.js'
import { combinedLine, guidLine, randomHits } from '../../support/logs.js'
import { seeded } from '../../support/random.js'
import { removing, sameTables } from '../../support/removing.js'

const GONE = { retention: { rawDays: 1 } }
const STORAGE = ['partly gone', {}, GONE, { retention: { compressRawAfterDays: 1 } }]
/** One in `npm test`, and each storage with each order of removals in the exhaustive run. */
const HISTORIES = seedCount(1, 12)

/** Two logs of several days, with events, cut-off lines and lines with no time. */
function randomLogs(seed, { hasCutLines }) {
  const { random, below } = seeded(seed)
  return randomHits(seed, 90).map((hit, index) => {
    const shape = random()
    const addr = `198.51.100.${11 + below(3)}`
    const url = shape < 0.1 ? `/log.gif?e=search&k=word${index}` : hit.url
    // The logs are an instant apart, because the order between logs follows from their first lines.
    const log = hit.ms % 2000 === 0 ? 'a.log' : 'b.log'
    const line = guidLine({ ...hit, addr, url })
    const cut = combinedLine({ ...hit, addr }).replace(/ "[^"]*" "[^"]*"$/, '')
    if (shape > 0.95) return { log, addr, guid: hit.guid, text: line.slice(0, 30) }
    if (shape > 0.8 && hasCutLines) return { log, addr, text: cut }
    if (shape > 0.5 && hasCutLines) return { log, addr, text: combinedLine({ ...hit, addr }) }
    return { log, addr, guid: hit.guid, text: line }
  })
}

function byLog(lines) {
  const logs = {}
  for (const { log, text } of lines) logs[log] = [...(logs[log] ?? []), text]
  return logs
}

for (let seed = 1; seed <= HISTORIES; seed++) {
  sampledTest(`the tables are as if the lines had never come, seed ${seed}`, async () => {
    const storage = STORAGE[(seed - 1) % STORAGE.length]
    const keepsRaw = storage !== GONE && storage !== 'partly gone'
    const { pick } = seeded(seed + 1000)
    const options = {
      validation: { storeInvalid: pick([true, false]) },
      collect: { sink: { rollCount: pick([3, 1000]) } },
    }
    // A stored line is not judged by its neighbours again once its raw file is gone.
    let lines = randomLogs(seed, { hasCutLines: keepsRaw })
    const site = removing(options)
    const first = storage === 'partly gone' ? GONE : storage
    await site.run(byLog(lines.slice(0, 45)), first)
    await site.run(byLog(lines.slice(45, 80)), storage === 'partly gone' ? {} : first)
    await site.collect(byLog(lines.slice(80)))

    const removals = [
      [{ address: '198.51.100.12' }, ({ addr }) => addr === '198.51.100.12'],
      [{ visitor: 'visitor-0' }, ({ guid }) => guid === 'visitor-0'],
      [{ logs: ['b.log'] }, ({ log }) => log === 'b.log'],
    ]
    for (const [request, isRemoved] of [...removals.slice(seed % 3), ...removals.slice(0, seed % 3)].slice(0, 2)) {
      const { lines: removed } = await site.remove(request)
      // Lines that were never stored, of raw files that are gone, cannot be counted.
      if (keepsRaw || options.validation.storeInvalid) assert.is(removed, lines.filter(isRemoved).length)
      lines = lines.filter((line) => !isRemoved(line))
      await site.audit()
    }
    await site.etl()
    const reference = removing(options)
    await reference.run(byLog(lines))
    await sameTables(site, reference, 'after the removals')

    const tables = await site.everything()
    await site.etl({ rebuild: {} })
    assert.equal(await site.everything(), tables)
    await site.audit()
  })
}

test.run()
