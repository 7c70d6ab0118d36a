// Compares the collector with `cp` and `sync`, and measures its memory and its idle CPU use.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually, start } from '../../test/support/cli.js'
import { line } from '../../test/support/collecting.js'
import { filesUnder, scratch } from '../../test/support/scratch.js'
import { alternate, figure, generatedLog, timed, timedMillrace } from '../support/measure.js'

const SETTLE_SECONDS = 10
const IDLE_SECONDS = 30

export default async ({ lines, rounds }) => {
  const log = generatedLog({ lines })
  const { collect, copy } = await alternate(rounds, {
    copy: (folder) => timed('sh', ['-c', 'cp --reflink=never "$1" "$2" && sync "$2"', 'sh', log, `${folder}/copy`]),
    collect(folder) {
      const result = timedMillrace('collect', log, '--once', '--dir', folder, '--json')
      const landed = filesUnder(`${folder}/raw`, '.log').reduce((sum, file) => sum + fs.statSync(file).size, 0)
      if (JSON.parse(result.stdout).lines !== lines || landed !== fs.statSync(log).size) {
        throw new Error(`the collector did not land the whole log: ${result.stdout}`)
      }
      return result
    },
  })
  figure('cp and sync', copy.seconds, 's')
  figure('collect --once', collect.seconds, 's')
  figure('collect --once, processor time', collect.cpuSeconds, 's')
  figure('collect --once over cp and sync', collect.over('copy'), '×', { atMost: 2.5 })
  figure('collect --once, peak memory', collect.peakMiB, 'MiB', { atMost: 200 })

  const counts = [10, 5000]
  for (const [index, { share, peakMiB }] of (await Promise.all(counts.map(idle))).entries()) {
    figure(`idle on ${counts[index]} files`, share * 100, '% of a core', { atMost: 1 })
    figure(`idle on ${counts[index]} files, peak memory`, peakMiB, 'MiB', { atMost: 200 })
  }
}

/** Measures the collector on logs that do not change, with the usual limit of 1024 file descriptors. */
async function idle(count) {
  const [logs, dir] = [scratch(), scratch()]
  for (let index = 0; index < count; index++) fs.writeFileSync(`${logs}/${index}.log`, `${line(index)}\n`)
  const child = start(['collect', `${logs}/*.log`, '--dir', dir])
  execFileSync('prlimit', ['--pid', String(child.pid), '--nofile=1024'])
  await eventually(() => filesUnder(`${dir}/raw`, '.log').length === count, 'the logs to land', 300)
  await sleep(SETTLE_SECONDS * 1000)

  const [before, started] = [processorSeconds(child.pid), performance.now()]
  await sleep(IDLE_SECONDS * 1000)
  const share = (processorSeconds(child.pid) - before) / ((performance.now() - started) / 1000)
  const peakMiB = Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024
  child.kill()
  await once(child, 'exit')
  return { share, peakMiB }
}

function processorSeconds(pid) {
  const nanoseconds = (task) => Number.parseInt(fs.readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'), 10)
  return fs.readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e9
}
