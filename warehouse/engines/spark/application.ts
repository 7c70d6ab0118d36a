import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFile, mkdtemp, open, rm } from 'node:fs/promises'
import { createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { MillraceError } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import { findSparkSubmit } from './installation.js'
import { causeInLog, firstLine, newLogFile } from './log.js'
import { defaultSettings, REQUIRED_SETTINGS, type SparkSettings, utf8Locale } from './settings.js'

const DRIVER = fileURLToPath(new URL('../../../../warehouse/engines/spark/driver.py', import.meta.url))
const STOP_TIMEOUT_MS = 30_000

type DriverOperation = 'start' | 'run' | 'rows' | 'describe' | 'read' | 'keep' | 'forget' | 'write'

/** Runs driver.py with the user's spark-submit, and waits until its SparkSession has started. */
export async function startApplication(config: Config, overrides: SparkSettings): Promise<SparkApplication> {
  const application = await submit(config)
  try {
    const version = await application.call<string>('start', {
      defaults: defaultSettings(),
      required: { ...REQUIRED_SETTINGS, ...overrides },
      executorWaitMs: config.spark.executorWait,
    })
    const [major = 0, minor = 0] = version.split('.').map(Number)
    if (major === 3 ? minor < 5 : major < 3) throw application.failure(`this is ${version}, and 3.5 or later is needed`)
    return application
  } catch (error) {
    await application.stop()
    throw error
  }
}

async function submit(config: Config): Promise<SparkApplication> {
  const { command, home } = await findSparkSubmit(config)
  const { master, conf, submitArgs } = config.spark
  const args = [
    ...['--name', conf['spark.app.name'] ?? 'millrace', '--deploy-mode', 'client'],
    ...(master ? ['--master', master] : []),
    ...Object.entries(conf).flatMap(([key, value]) => ['--conf', `${key}=${value}`]),
    ...submitArgs,
  ]
  const logFile = await newLogFile(config.dir)
  const log = await open(logFile, 'a')
  // The folder has mode 0700, so other users cannot connect to the socket.
  const folder = await mkdtemp(path.join(tmpdir(), 'millrace-'))
  const address = path.join(folder, 'spark')
  const server = createServer().listen(address)
  try {
    await once(server, 'listening')
    const child = spawn(command, [...args, DRIVER, address], {
      env: { ...process.env, LC_ALL: utf8Locale(), ...(home && { SPARK_HOME: home }) },
      stdio: ['ignore', log.fd, log.fd],
    })
    const exit = once(child, 'exit')
    const socket = await Promise.race([once(server, 'connection').then(([socket]) => socket), exit.then(() => {})])
    if (!socket) throw failure(`it did not start: ${await causeInLog(logFile, child)}`, logFile)
    return new SparkApplication(child, exit, socket, logFile)
  } finally {
    server.close()
    await log.close()
    await rm(folder, { recursive: true, force: true })
  }
}

/** A running driver.py. It exits when its socket closes, so it cannot outlive this process. */
export class SparkApplication {
  readonly #replies: AsyncIterator<string>

  constructor(
    private readonly child: ChildProcess,
    private readonly exit: Promise<unknown>,
    private readonly socket: Socket,
    private readonly logFile: string,
  ) {
    this.#replies = createInterface({ input: socket })[Symbol.asyncIterator]()
    // If the JVM is killed, the Python process keeps running until the socket closes.
    exit.then(() => socket.end())
    socket.on('error', () => {})
  }

  /** Calls one of the driver's functions. Requests are answered in order. */
  async call<Result>(operation: DriverOperation, parameters: Record<string, unknown>): Promise<Result> {
    const started = performance.now()
    this.socket.write(`${JSON.stringify({ operation, arguments: parameters })}\n`)
    const reply = await this.#replies.next().catch(() => undefined)
    if (!reply || reply.done) {
      await this.stop()
      throw this.failure(`its driver ended: ${await causeInLog(this.logFile, this.child)}`)
    }
    const { result, error } = JSON.parse(reply.value)
    const seconds = ((performance.now() - started) / 1000).toFixed(2)
    await appendFile(this.logFile, `millrace: ${operation} ${parameters.name ?? ''} took ${seconds} s\n`)
    if (error !== undefined) throw this.failure(firstLine(error))
    return result
  }

  failure(cause: string): MillraceError {
    return failure(cause, this.logFile)
  }

  async stop(): Promise<void> {
    this.socket.destroy()
    const timer = setTimeout(() => this.child.kill('SIGKILL'), STOP_TIMEOUT_MS)
    await this.exit
    clearTimeout(timer)
  }
}

const failure = (cause: string, logFile: string) =>
  new MillraceError(`Spark failed: ${cause.replace(/[.;:]$/, '')}; its log is ${logFile}`)
