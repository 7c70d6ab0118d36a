// The peers of `collect`. They only copy lines; millrace also partitions them by day and commits positions.
// Each is timed from its start until its copy is complete and on the disk.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { mavenJars } from '../../test/services/support/system.js'
import { filesUnder } from '../../test/support/scratch.js'
import { timed } from '../support/measure.js'
import { debianPackage, output, peerFile } from './install.js'

const FLUME_VERSION = '1.11.0'
const POLL_MS = 10
const STALL_MS = 60_000

const sizeOf = (files) => files.reduce((sum, file) => sum + fs.statSync(file).size, 0)

/** The lines and bytes of the logs in a folder. */
export function linesIn(folder, suffix) {
  const files = filesUnder(folder, suffix)
  const counts = files.map((file) => Number.parseInt(execFileSync('wc', ['-l', file]), 10))
  return { lines: counts.reduce((sum, count) => sum + count, 0), bytes: sizeOf(files) }
}

export function cp(log) {
  const contender = (folder) => ({
    // A file system that can share blocks would copy nothing.
    ...timed('sh', ['-c', 'cp --reflink=never "$1" "$2" && sync "$2"', 'sh', log, `${folder}/access.log`]),
    ...linesIn(folder),
  })
  return { version: `${output('cp', ['--version']).split('\n')[0]}, then sync`, contender }
}

export function rsyslog(log) {
  const { root, libraries, env } = debianPackage('rsyslog')
  const program = `${root}/usr/sbin/rsyslogd`
  function contender(folder) {
    const args = ['-n', '-iNONE', '-M', `${libraries}/rsyslog/`, '-f', configure('rsyslog.conf', log, folder)]
    return timedDaemon(program, args, { log, folder, env })
  }
  return { version: `rsyslog ${/\d+(?:\.\d+)+/.exec(output(program, ['-v'], { env }))[0]}, imfile`, contender }
}

export function flume(log) {
  const jars = mavenJars(`flume-${FLUME_VERSION}`, [
    `org.apache.flume:flume-ng-node:${FLUME_VERSION}`,
    `org.apache.flume.flume-ng-sources:flume-taildir-source:${FLUME_VERSION}`,
  ])
  function contender(folder) {
    const java = ['-Xms1g', '-Xmx1g', '-XX:+UseParallelGC', '-cp', `${jars}/*`, 'org.apache.flume.node.Application']
    const agent = ['--name', 'a1', '--no-reload-conf', '--conf-file', configure('flume.properties', log, folder)]
    return timedDaemon('java', [...java, ...agent], { log, folder })
  }
  return { version: `Flume ${FLUME_VERSION}, TAILDIR through a memory channel`, contender }
}

function configure(name, log, folder) {
  const text = fs.readFileSync(peerFile(name), 'utf8')
  fs.writeFileSync(`${folder}/${name}`, text.replaceAll('@LOG@', log).replaceAll('@FOLDER@', folder))
  return `${folder}/${name}`
}

/** Times a daemon until it has copied the log into `out/`. Its shutdown is not counted. */
async function timedDaemon(program, args, { log, folder, env }) {
  const [out, goal] = [`${folder}/out`, sizeOf([log])]
  fs.mkdirSync(out)
  const started = performance.now()
  const daemon = spawn(program, args, { env, cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] })
  let stderr = ''
  daemon.stderr.on('data', (chunk) => (stderr += chunk))
  try {
    for (let [copied, grewAt] = [0, started]; copied < goal; await sleep(POLL_MS)) {
      const size = sizeOf(filesUnder(out))
      if (size > copied) [copied, grewAt] = [size, performance.now()]
      if (daemon.exitCode !== null || performance.now() - grewAt > STALL_MS) {
        throw new Error(`${program} stopped at ${copied} of ${goal} bytes: ${stderr.slice(-2000)}`)
      }
    }
    execFileSync('sync', filesUnder(out))
    const seconds = (performance.now() - started) / 1000
    const peakKiB = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${daemon.pid}/status`, 'utf8'))[1]
    return { seconds, peakMiB: peakKiB / 1024, ...linesIn(out) }
  } finally {
    if (daemon.kill('SIGKILL')) await once(daemon, 'exit')
  }
}
