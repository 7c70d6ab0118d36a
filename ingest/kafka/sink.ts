import { type BaseOptions, Producer } from '@platformatic/kafka'
import { messageOf } from '../../common/errors.js'
import { retry } from '../../common/retry.js'
import { parseKafkaUrl } from '../../connectors/kafka/address.js'
import { clientOptions, KafkaConnection } from '../../connectors/kafka/connection.js'
import { hasErrorCode, NO_LEADER_YET } from '../../connectors/kafka/errors.js'
import { logIdOf } from '../raw-name.js'
import { streamFile } from '../ship/byte-stream.js'
import { type DestinationOptions, FileRefused, type SpoolFile, type Transport } from '../ship/transport.js'
import { firstLineKey, formatLineKey, parseLineKey } from './line-key.js'

/** Half of a broker's default message size limit, measured before compression. */
const REQUEST_BYTES = 2 ** 19
const RECORD_OVERHEAD = 20
const ALL_REPLICAS = -1
/** An auto-created topic briefly has no leaders, so retry without a warning. The spool handles longer outages. */
const LEADER_ATTEMPTS = 4
/** Consumers read live, so files roll quickly. */
const MAX_DELAY_MS = 2000

/** Ships to a topic: one record per line, keyed by its `LineKey`. */
export function open(url: string, { config }: DestinationOptions): Transport {
  const address = parseKafkaUrl(url)
  // Validate the settings before anything is read.
  clientOptions({ config, address })
  const { compression } = config.kafka
  const createProducer = (common: BaseOptions) => new Producer({ ...common, compression, autocreateTopics: true })
  let connection: KafkaConnection<Producer> | undefined
  function close() {
    connection?.destroy()
    connection = undefined
  }

  async function deliver(file: SpoolFile, signal: AbortSignal): Promise<void> {
    async function attempt() {
      connection ??= new KafkaConnection({ config, address, signal }, createProducer)
      await send(file, connection, address.topic)
      return true
    }
    function onFailure(error: unknown, failures: number) {
      close()
      if (hasErrorCode(error, /_TOO_LARGE$/)) {
        throw new FileRefused('size', `${file.name} has a line that is too long: ${messageOf(error)}`)
      }
      if (!hasErrorCode(error, NO_LEADER_YET) || failures === LEADER_ATTEMPTS) throw error
    }
    const isSent = await retry(attempt, { firstDelayMs: 500, maxDelayMs: 750, onFailure, signal })
    // Returning would make the spool delete the file.
    if (!isSent) throw signal.reason
  }
  return { name: url, maxDelayMs: MAX_DELAY_MS, deliver, close }
}

async function send(file: SpoolFile, connection: KafkaConnection<Producer>, topic: string): Promise<void> {
  let { sequence, line } = firstLineKey(file.name)
  if (!parseLineKey(Buffer.from(formatLineKey({ sequence, line })))) {
    throw new FileRefused('name', `${file.name} is not a name for raw/; check collect.sink.path`)
  }
  // One partition per sequence keeps its lines in order. The client takes this modulo the partition count.
  const partition = logIdOf(sequence)
  let messages: { topic: string; partition: number; key: Buffer; value: Buffer }[] = []
  let bytes = 0
  async function flush() {
    if (messages.length > 0) await connection.request((producer) => producer.send({ messages, acks: ALL_REPLICAS }))
    messages = []
    bytes = 0
  }

  let rest: Buffer = Buffer.alloc(0)
  for await (const chunk of streamFile(file.path)) {
    const text = Buffer.concat([rest, chunk])
    let start = 0
    for (let end = text.indexOf(10); end >= 0; start = end + 1, end = text.indexOf(10, start)) {
      const key = Buffer.from(formatLineKey({ sequence, line: line++ }))
      const size = key.length + end - start + RECORD_OVERHEAD
      if (bytes + size > REQUEST_BYTES) await flush()
      messages.push({ topic, partition, key, value: text.subarray(start, end) })
      bytes += size
    }
    rest = text.subarray(start)
  }
  await flush()
}
