import { setMaxListeners } from 'node:events'
import { readFileSync } from 'node:fs'
import { isIP } from 'node:net'
import type { Base, BaseOptions, Connection } from '@platformatic/kafka'
import { messageOf, UsageError } from '../../common/errors.js'
import { type Config, resolvePath } from '../../config/load.js'
import { describeKafka, hostAndPort, type TopicAddress } from './address.js'
import { KafkaOutage, kafkaError } from './errors.js'

export interface KafkaOptions {
  readonly config: Config
  readonly address: TopicAddress
  readonly signal: AbortSignal
}

export const REQUEST_TIMEOUT_MS = 30_000

/** Disables the client's retries: after a failure, callers reconnect and resume from their stored state. */
export function clientOptions({ config, address }: Omit<KafkaOptions, 'signal'>): BaseOptions {
  const { tls, sasl } = config.kafka
  const bootstrapBrokers = address.brokers.map(hostAndPort)
  const password = sasl?.password ?? process.env.MILLRACE_KAFKA_PASSWORD
  if (sasl && password === undefined) throw new UsageError('set kafka.sasl.password, or MILLRACE_KAFKA_PASSWORD')

  const pems = Object.entries(typeof tls === 'object' ? tls : {}).map(([key, file]) => {
    try {
      return [key, readFileSync(resolvePath(config, file))]
    } catch (error) {
      throw new UsageError(`kafka.tls.${key}: ${messageOf(error)}`)
    }
  })
  return {
    clientId: 'millrace',
    bootstrapBrokers,
    retries: 0,
    timeout: REQUEST_TIMEOUT_MS,
    ...(tls && { tls: Object.fromEntries(pems), tlsServerName: !bootstrapBrokers.some(({ host }) => isIP(host)) }),
    ...(sasl && { sasl: { ...sasl, password } }),
  }
}

/** Wraps a Kafka client so that every request has a timeout and can be aborted. */
export class KafkaConnection<Client extends Base> {
  readonly #connections = new Set<Connection>()
  readonly #options: KafkaOptions
  readonly client: Client
  #isDestroyed = false

  constructor(options: KafkaOptions, create: (options: BaseOptions) => Client) {
    this.#options = options
    // Each concurrent request adds an abort listener.
    setMaxListeners(0, options.signal)
    this.client = create(clientOptions(options))
    this.client.on('client:broker:connect', ({ connection }: { connection: Connection }) => {
      // A lost connection already rejects its requests. An unhandled `error` event would crash the process.
      connection.on('error', () => {}).once('close', () => this.#connections.delete(connection))
      this.#connections.add(connection)
      if (this.#isDestroyed) this.destroy()
    })
  }

  async request<Result>(call: (client: Client) => Promise<Result>, timeoutMs = REQUEST_TIMEOUT_MS): Promise<Result> {
    const { address, signal } = this.#options
    let giveUp = () => {}
    const timedOut = new Promise<never>((_, reject) => {
      giveUp = () => reject(new KafkaOutage(`${describeKafka(address)} does not answer`))
    })
    const deadline = setTimeout(giveUp, signal.aborted ? 0 : timeoutMs).unref()
    signal.addEventListener('abort', giveUp)
    try {
      return await Promise.race([timedOut, call(this.client)])
    } catch (error) {
      throw kafkaError(address, error)
    } finally {
      clearTimeout(deadline)
      signal.removeEventListener('abort', giveUp)
    }
  }

  /** Connects to one broker, for requests that the client has no suitable method for. */
  async broker(node: number): Promise<Connection> {
    const connection = (await this.request((client) => client.connectToBrokers([node]))).get(node)
    if (!connection) throw new KafkaOutage(`${describeKafka(this.#options.address)}: a broker that we need is down`)
    return connection
  }

  /** Destroys the sockets. The client's own `close` would wait for a hung broker. */
  destroy(): void {
    this.#isDestroyed = true
    for (const connection of this.#connections) connection.socket.destroy()
  }
}
