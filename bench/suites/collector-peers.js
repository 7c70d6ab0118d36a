// Compares `collect` with a plain copy, rsyslog and Flume.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { cp, flume, linesIn, rsyslog } from '../peers/collectors.js'
import { checked, printCosts, printRatio } from '../peers/compare.js'
import { available } from '../peers/install.js'
import { alternate, generatedLog, timedMillrace } from '../support/measure.js'

export default async function collectorPeers({ lines, rounds }) {
  const log = generatedLog({ lines })
  const collect = (dir) => ({
    ...timedMillrace('collect', log, '--once', '--dir', dir),
    ...linesIn(`${dir}/raw`, '.log'),
  })
  const peers = available({ cp: () => cp(log), rsyslog: () => rsyslog(log), Flume: () => flume(log) })
  const isWhole = (copy, name) =>
    assert.deepEqual([copy.lines, copy.bytes], [lines, fs.statSync(log).size], `${name} did not copy the log exactly`)

  const results = await alternate(rounds, checked({ collect, ...peers }, isWhole))
  printCosts(results)
  printRatio(results, 'collect', 'cp')
  printRatio(results, 'collect', 'rsyslog', { atMost: 1 })
  printRatio(results, 'collect', 'Flume', { atMost: 1 })
}
