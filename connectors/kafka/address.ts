import { UsageError } from '../../common/errors.js'
import { BROKER, TOPIC } from '../../config/sections/kafka.js'

/** A topic, and some brokers of its cluster as `HOST:PORT`. */
export interface TopicAddress {
  readonly brokers: readonly string[]
  readonly topic: string
}

export function parseKafkaUrl(url: string): TopicAddress {
  const [, hosts = '', topic = ''] = /^kafka:\/\/([^/]*)\/([^/]*)\/?$/i.exec(url) ?? []
  const brokers = hosts.split(',')
  if (brokers.every((broker) => BROKER.test(broker)) && TOPIC.test(topic)) return { brokers, topic }
  // The message omits the URL, which may contain a password.
  throw new UsageError('a Kafka URL must look like kafka://HOST:PORT/TOPIC; a user and password go in kafka.sasl')
}

export function hostAndPort(broker: string): { host: string; port: number } {
  const [, host = '', port = 9092] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(broker) ?? []
  if (Number(port) > 65_535) throw new UsageError(`${broker} is not a broker's address; a port is at most 65535`)
  return { host, port: Number(port) }
}

export const describeKafka = ({ brokers }: TopicAddress): string => `Kafka at ${brokers.join(',')}`
