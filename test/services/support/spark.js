import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { eventually } from '../../support/cli.js'
import { scratch } from '../../support/scratch.js'
import { cached, freePort, installPackages } from './system.js'

const VERSION = process.env.MILLRACE_TEST_SPARK ?? '3.5.10'

/** Short-lived JVMs on few cores spend more on optimising and on parallel collection than they get back. */
const SMALL_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData'

/** Installs Spark once for this machine, and returns its SPARK_HOME. */
export function sparkHome() {
  const folder = cached(`pyspark-${VERSION}`, (target) => {
    if (spawnSync('java', ['-version']).status !== 0) installPackages('default-jre-headless')
    if (spawnSync('python3', ['-m', 'pip', '--version']).status !== 0) installPackages('python3-pip')
    const install = ['-m', 'pip', 'install', '--quiet', '--no-compile', '--target', target, `pyspark==${VERSION}`]
    execFileSync('python3', install, { stdio: ['ignore', 2, 2] })
  })
  return path.join(folder, 'pyspark')
}

/** The environment of a user whose Spark is set up for a small machine and keeps to loopback. */
export function sparkEnvironment() {
  const settings = scratch()
  const defaults = {
    'spark.driver.host': '127.0.0.1',
    'spark.driver.extraJavaOptions': SMALL_JVM,
    'spark.executor.extraJavaOptions': SMALL_JVM,
    'spark.executor.memory': '768m',
    'spark.local.dir': scratch(),
    'spark.sql.shuffle.partitions': 4,
    'spark.ui.enabled': false,
  }
  const lines = Object.entries(defaults).map(([key, value]) => `${key} ${value}\n`)
  fs.writeFileSync(path.join(settings, 'spark-defaults.conf'), lines.join(''))
  return { SPARK_HOME: sparkHome(), SPARK_CONF_DIR: settings, SPARK_LOCAL_IP: '127.0.0.1' }
}

/**
 * Starts a standalone master and two one-core workers on loopback. Lay `env` over the environment of whatever submits
 * to `master`. `state()` is the master's own account of its workers and applications.
 */
export async function startSpark() {
  const [env, folder] = [sparkEnvironment(), scratch()]
  const [port, webPort] = [await freePort(), await freePort()]
  const master = `spark://127.0.0.1:${port}`

  function daemon(name, className, args) {
    const log = fs.openSync(path.join(folder, `${name}.log`), 'a')
    const options = `${SMALL_JVM} -Dspark.master.rest.enabled=false`
    // In a process group of its own, so that a worker's executors die with it, as on a machine that is lost.
    const child = spawn(path.join(env.SPARK_HOME, 'bin', 'spark-class'), [className, '--host', '127.0.0.1', ...args], {
      env: { ...process.env, ...env, SPARK_DAEMON_MEMORY: '256m', SPARK_DAEMON_JAVA_OPTS: options },
      stdio: ['ignore', log, log],
      detached: true,
    })
    const isRunning = () => child.exitCode === null && child.signalCode === null
    const kill = () => isRunning() && process.kill(-child.pid, 'SIGKILL')
    process.on('exit', kill)
    return async () => kill() && (await once(child, 'exit'))
  }

  const state = () => fetch(`http://127.0.0.1:${webPort}/json/`).then((reply) => reply.json())
  const workers = []

  async function startWorker() {
    const name = `worker-${await freePort()}`
    const resources = ['--cores', '1', '--memory', '1g', '--work-dir', path.join(folder, name)]
    const before = (await state()).workers.length
    workers.push(daemon(name, 'org.apache.spark.deploy.worker.Worker', [...resources, '--webui-port', '0', master]))
    await eventually(async () => (await state()).workers.length > before, `the Spark worker logging to ${folder}`, 180)
  }

  // Ctrl-C does not reach other process groups, and by default it skips the exit handlers.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))

  const ports = ['--port', String(port), '--webui-port', String(webPort)]
  const stopMaster = daemon('master', 'org.apache.spark.deploy.master.Master', ports)
  await eventually(() => state().catch(() => false), `the Spark master logging to ${folder}`, 180)
  await startWorker()
  await startWorker()

  return {
    master,
    env,
    state,
    startWorker,
    /** Kills the oldest worker and its executors. */
    killWorker: () => workers.shift()(),
    stop: () => Promise.all([...workers, stopMaster].map((stop) => stop())),
  }
}
