// Compares stream jobs with a no-op consumer on the same Kafka client. Kafka and MariaDB share the machine.
import fs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { makeIpDatabase, makeRecords } from '../../examples/education/streams/records.js'
import { startKafka } from '../../test/services/support/kafka.js'
import { startMariaDb } from '../../test/services/support/mariadb.js'
import { configFile } from '../../test/services/support/streams.js'
import { JOB_FILES, STREAMS } from '../../test/support/education-streams.js'
import { scratchFile } from '../../test/support/scratch.js'
import { alternate, figure, generatedLog, timed, timedMillrace } from '../support/measure.js'

const BARE = fileURLToPath(new URL('../support/bare-consumer.js', import.meta.url))
const MAX_RECORDS = 1_000_000

export default async ({ lines, rounds }) => {
  const records = Math.min(lines, MAX_RECORDS)
  const [broker, server] = [await startKafka(), await startMariaDb()]
  const analysis = { ipDatabase: scratchFile('provinces.xdb', makeIpDatabase()) }
  const logLines = fs
    .readFileSync(generatedLog({ lines: records }), 'utf8')
    .split('\n')
    .slice(0, records)
  try {
    for (const [topic, texts] of Object.entries({ ...makeRecords({ records }), live: logLines })) {
      await broker.createTopic(topic, 3)
      await broker.produce(topic, texts)
      const { bare, job } = await alternate(rounds, {
        bare: () => timed(process.execPath, [BARE, broker.address, topic, String(records)]),
        async job(dir) {
          const kafka = { liveTopic: topic, sessionTimeout: '10s' }
          const config = configFile(broker, { dir, mysql: (await server.database()).url, kafka, analysis })
          const module = topic === 'live' ? topic : STREAMS + JOB_FILES[topic]
          const run = timedMillrace('stream', module, '--once', '--json', '--config', config)
          if (JSON.parse(run.stdout)[0].records !== records) throw new Error(`${topic} ended early: ${run.stdout}`)
          return run
        },
      })
      figure(`${topic}: a bare consumer`, records / bare.seconds, 'records/s')
      figure(`${topic}: the job`, records / job.seconds, 'records/s')
      figure(`${topic}: the job's rate over the bare consumer's`, bare.over('job'), '×', { atLeast: 0.333 })
      figure(`${topic}: the job's peak memory`, job.peakMiB, 'MiB')
    }
  } finally {
    await Promise.all([broker.stop(), server.stop()])
  }
}
