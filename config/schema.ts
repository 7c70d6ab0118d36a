import { z } from 'zod'
import { isTimezone } from '../common/time.js'
import { analysis } from './sections/analysis.js'
import { collect } from './sections/collect.js'
import { etl, retention, schedule } from './sections/etl.js'
import { hdfs } from './sections/hdfs.js'
import { kafka } from './sections/kafka.js'
import { logFormat, parsing, privacy } from './sections/parsing.js'
import { robots } from './sections/robots.js'
import { sessions, validation } from './sections/rules.js'
import { serve } from './sections/serve.js'
import { ship } from './sections/ship.js'
import { spark, store } from './sections/spark.js'
import { tracker } from './sections/tracker.js'
import { hostName, oneOrMany } from './sections/values.js'

export const schema = z.strictObject({
  dir: z.string().min(1).default('millrace-data'),
  store: store.optional(),
  timezone: z.string().refine(isTimezone, 'expected a zone such as UTC, Asia/Shanghai or +08:00').default('UTC'),
  logFormat: logFormat.default(['auto']),
  parsing: parsing.prefault({}),
  privacy: privacy.prefault({}),
  tracker: tracker.prefault({}),
  validation: validation.prefault({}),
  sessions: sessions.prefault({}),
  robots: robots.prefault({}),
  /** The site's own hosts, with their subdomains. By default they are inferred from the data. */
  siteHosts: oneOrMany(hostName).default([]),
  collect: collect.prefault({}),
  ship: ship.prefault({}),
  etl: etl.prefault({}),
  retention: retention.prefault({}),
  schedule: schedule.prefault({}),
  analysis: analysis.prefault({}),
  serve: serve.prefault({}),
  spark: spark.prefault({}),
  hdfs: hdfs.prefault({}),
  kafka: kafka.prefault({}),
  mysql: z.string().optional(),
})

/** The keys of millrace.yaml, as a user writes them. */
export type ConfigInput = z.input<typeof schema>

/** Every key, checked, with its default filled in. It is plain JSON. */
export type ConfigValues = z.output<typeof schema>
