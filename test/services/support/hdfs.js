import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import os from 'node:os'
import { fileURLToPath } from 'node:url'
import { eventually } from '../../support/cli.js'
import { scratch } from '../../support/scratch.js'
import { freePort, installPackages, mavenJars } from './system.js'

const VERSION = '3.4.2'
const PROGRAM = fileURLToPath(new URL('MiniHdfs.java', import.meta.url))
const QUICK_START = ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']

/**
 * Starts an HDFS of its own on loopback, with one data node. `url` is its `hdfs://` address and `settings` the `hdfs`
 * section that reaches it. `stop` kills it and `start` brings it back, with its files and on the same ports.
 * With `nameNodes: 2` it is `hdfs://cluster`, and `activate(index)` stages a failover.
 */
export async function startHdfs({ nameNodes = 1 } = {}) {
  if (spawnSync('javac', ['-version']).status !== 0) installPackages('default-jdk-headless')
  const jars = mavenJars(`hadoop-${VERSION}`, [
    ...['minicluster', 'api', 'runtime'].map((part) => `org.apache.hadoop:hadoop-client-${part}:${VERSION}`),
    // The shaded jars leave out what the mini-cluster and WebHDFS need on Java 11 and later.
    'org.mockito:mockito-core:4.11.0',
    'javax.xml.bind:jaxb-api:2.3.1',
  ])
  const folder = scratch()
  const ports = []
  while (ports.length < nameNodes) ports.push({ rpc: await freePort(), http: await freePort() })

  let server
  let output = ''
  process.on('exit', () => server?.kill('SIGKILL'))

  async function ready() {
    output = ''
    await eventually(() => /^ready$/m.test(output) || server.exitCode !== null, 'HDFS', 180)
    if (server.exitCode !== null) throw new Error(`HDFS failed:\n${output}`)
  }

  async function start() {
    const args = [PROGRAM, `${folder}/dfs`, ...ports.map(({ rpc, http }) => `${rpc}:${http}`)]
    server = spawn('java', [...QUICK_START, `-Djava.io.tmpdir=${folder}`, '-cp', `${jars}/*`, ...args], { cwd: folder })
    for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk) => (output += chunk))
    await ready()
  }

  async function stop() {
    if (server.kill('SIGKILL')) await once(server, 'exit')
  }

  async function activate(index) {
    server.stdin.write(`${index}\n`)
    await ready()
  }

  await start()
  const authority = nameNodes > 1 ? 'cluster' : `127.0.0.1:${ports[0].rpc}`
  const addresses = ports.map(({ http }) => `http://127.0.0.1:${http}`)
  const settings = { webhdfs: { [authority]: addresses }, user: os.userInfo().username }
  return { url: `hdfs://${authority}`, addresses, settings, start, stop, activate }
}
