// Reads a number of records from a topic and does nothing with them: `bare-consumer.js BROKER TOPIC RECORDS`.
import { randomUUID } from 'node:crypto'
import { Consumer, stringDeserializers } from '@platformatic/kafka'

const [broker, topic, records] = process.argv.slice(2)
const consumer = new Consumer({
  clientId: 'bare',
  groupId: randomUUID(),
  bootstrapBrokers: [broker],
  deserializers: stringDeserializers,
})
let left = Number(records)
const stream = await consumer.consume({ topics: [topic], mode: 'earliest', autocommit: false, maxWaitTime: 100 })
stream.on('data', () => {
  if (--left === 0) process.exit()
})
