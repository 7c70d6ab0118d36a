// Fills the four topics with made-up records, and writes provinces.xdb for their addresses:
//   node generate.js [--brokers HOST:PORT] [--records N] [--seed N] [--xdb FILE]
import { writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { Admin, Consumer, Producer, stringSerializers } from '@platformatic/kafka'
import { makeIpDatabase, makeRecords } from './records.js'

const { values } = parseArgs({
  options: {
    brokers: { type: 'string', default: 'localhost:9092' },
    records: { type: 'string', default: '10000' },
    seed: { type: 'string', default: '1' },
    xdb: { type: 'string', default: fileURLToPath(new URL('provinces.xdb', import.meta.url)) },
  },
})
writeFileSync(values.xdb, makeIpDatabase())

const cluster = { clientId: 'education', bootstrapBrokers: values.brokers.split(',') }
const admin = new Admin(cluster)
const consumer = new Consumer({ ...cluster, groupId: 'education', retries: 30 })
const producer = new Producer({ ...cluster, serializers: stringSerializers })
try {
  const topics = makeRecords({ records: Number(values.records), seed: Number(values.seed) })
  const known = await admin.listTopics()
  const missing = Object.keys(topics).filter((topic) => !known.includes(topic))
  if (missing.length > 0) await admin.createTopics({ topics: missing, partitions: 3, replicas: 1 })
  // This waits for new topics to get their leaders.
  await consumer.listOffsets({ topics: Object.keys(topics) })
  for (const [topic, texts] of Object.entries(topics)) {
    for (let from = 0; from < texts.length; from += 1000) {
      await producer.send({ messages: texts.slice(from, from + 1000).map((value) => ({ topic, value })) })
    }
    console.log(`${topic}: ${texts.length} records`)
  }
} catch (error) {
  console.error(`Kafka at ${values.brokers}: ${error instanceof Error ? error.message : error}`)
  process.exitCode = 1
} finally {
  await Promise.all([admin.close(), consumer.close(), producer.close()])
}
