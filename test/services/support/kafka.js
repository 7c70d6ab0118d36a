import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { Admin, Consumer, deleteRecordsV2, Producer, stringSerializers } from '@platformatic/kafka'
import { eventually } from '../../support/cli.js'
import { scratch } from '../../support/scratch.js'
import { freePort, mavenJars } from './system.js'

const VERSION = '4.1.2'
const LOGIN = { username: 'millrace', password: 'test-only-secret' }

/** The classpath arguments for running Kafka's classes. */
export const kafkaClasspath = () => [
  '-cp',
  `${mavenJars(`kafka-${VERSION}`, [`org.apache.kafka:kafka_2.13:${VERSION}`])}/*`,
]

/**
 * Starts a Kafka broker of its own on loopback, in KRaft mode. `stop` and `start` simulate an outage; the data survives.
 * `secure` describes a second listener, which requires TLS and a password.
 */
export async function startKafka() {
  const java = ['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', ...kafkaClasspath()]
  const folder = scratch()
  const [port, securePort, controllerPort] = [await freePort(), await freePort(), await freePort()]
  const address = `127.0.0.1:${port}`
  const listeners = `PLAINTEXT://${address},SASL_SSL://127.0.0.1:${securePort}`
  const [settings, ca, key] = ['server.properties', 'certificate.pem', 'key.pem'].map((name) => `${folder}/${name}`)

  const subject = ['-subj', '/CN=kafka', '-addext', 'subjectAltName=IP:127.0.0.1']
  execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...subject, '-keyout', key, '-out', ca], {
    stdio: 'ignore',
  })
  fs.appendFileSync(key, fs.readFileSync(ca))
  fs.writeFileSync(
    settings,
    `process.roles=broker,controller
     node.id=1
     log.dirs=${folder}/data
     listeners=${listeners},CONTROLLER://127.0.0.1:${controllerPort}
     advertised.listeners=${listeners}
     controller.listener.names=CONTROLLER
     controller.quorum.voters=1@127.0.0.1:${controllerPort}
     listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
     ssl.keystore.type=PEM
     ssl.keystore.location=${key}
     sasl.enabled.mechanisms=PLAIN
     listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule \\
       required user_${LOGIN.username}="${LOGIN.password}";
     num.partitions=2
     offsets.topic.num.partitions=1
     offsets.topic.replication.factor=1
     transaction.state.log.num.partitions=1
     transaction.state.log.replication.factor=1
     transaction.state.log.min.isr=1
     group.initial.rebalance.delay.ms=0
     group.min.session.timeout.ms=1000
     broker.heartbeat.interval.ms=500
     broker.session.timeout.ms=6000
     log.cleaner.dedupe.buffer.size=2097152`,
  )
  execFileSync('java', [...java, 'kafka.tools.StorageTool', 'format', '-t', 'bWlsbHJhY2UtdGVzdHMtMQ', '-c', settings], {
    stdio: 'pipe',
  })

  let broker
  process.on('exit', () => broker?.kill('SIGKILL'))

  /** Calls `use` with a new client, and closes the client afterwards. */
  async function withClient(Client, use, options) {
    const client = new Client({
      clientId: 'test',
      bootstrapBrokers: [address],
      retries: 40,
      retryDelay: 250,
      ...options,
    })
    return use(client).finally(() => client.close())
  }

  async function start() {
    broker = spawn('java', [...java, 'kafka.Kafka', settings], { stdio: 'ignore' })
    const isUp = async (admin) => (await admin.metadata({ topics: [] })).brokers.size > 0
    await eventually(() => withClient(Admin, isUp).catch(() => false), 'Kafka', 180)
  }

  async function stop(signal = 'SIGKILL') {
    if (broker.kill(signal)) await once(broker, 'exit')
  }

  /** Waits until each partition of a topic has its leader. */
  function ready(topic) {
    const list = (consumer) => consumer.listOffsets({ topics: [topic] })
    return eventually(() => withClient(Consumer, list, { groupId: 'test', retries: 0 }).catch(() => false), topic)
  }

  async function createTopic(topic, partitions = 1) {
    await withClient(Admin, (admin) => admin.createTopics({ topics: [topic], partitions, replicas: 1 }))
    await ready(topic)
  }

  /** Appends records, each a string or `{ key, value, partition }`. The default partition is round-robin. */
  async function produce(topic, records) {
    await ready(topic)
    const messages = records.map((record) => ({ topic, ...(typeof record === 'string' ? { value: record } : record) }))
    const send = async (producer) => {
      for (let from = 0; from < messages.length; from += 1000) {
        await producer.send({ messages: messages.slice(from, from + 1000) })
      }
    }
    return withClient(Producer, send, { serializers: stringSerializers, timeout: 60_000 })
  }

  /** Sends a request that the client has no method for. */
  const request = ({ api }, ...values) =>
    withClient(Admin, async (admin) => api.async((await admin.connectToBrokers()).get(1), ...values))

  /** Drops the first partition's records before an offset, as retention does. */
  const expire = (name, offset) =>
    request(deleteRecordsV2, [{ name, partitions: [{ partitionIndex: 0, offset: BigInt(offset) }] }], 30_000)

  await start()
  const signal = (name) => broker.kill(name)
  const secure = { address: `127.0.0.1:${securePort}`, ca, ...LOGIN }
  return { address, secure, start, stop, signal, createTopic, produce, withClient, request, expire }
}
