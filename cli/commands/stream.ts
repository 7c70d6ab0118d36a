import type { Command } from 'commander'
import { messageOf, UsageError } from '../../common/errors.js'
import type { StreamSummary } from '../../jobs/stream/run-job.js'
import { type CommonFlags, configFrom, count, whileMigrating, withCommonOptions } from '../options.js'
import { formatCount, inform, plural, printResult, warn } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

interface StreamFlags extends CommonFlags {
  readonly brokers?: string
  readonly mysql?: string
  readonly topic?: string
  readonly groupPrefix?: string
  readonly batchSize?: number
  readonly maxRate?: number
  readonly once?: boolean
  readonly skipLost?: boolean
}

export function define(command: Command): void {
  command
    .summary('run Kafka jobs, with exactly-once results in MySQL')
    .description(
      "Consumes Kafka in small batches, and commits each batch's results and offsets in one MySQL transaction.",
    )
    .argument('<job...>', "a job's module, or live for the built-in count of pageviews and active visitors")
    .option('--brokers <list>', 'HOST:PORT of some Kafka brokers, with commas between (default: kafka.brokers)')
    .option('--mysql <url>', 'mysql://USER:PASSWORD@HOST/DATABASE (default: mysql, or MILLRACE_MYSQL)')
    .option('--topic <topic>', "the topic to read, in place of the job's own")
    .option('--group-prefix <text>', "put before each job's name to give its consumer group (default: none)")
    .option('--batch-size <records>', 'the most records in a transaction (default: 10000)', count)
    .option('--max-rate <records>', 'the most records a second from each partition (default: no cap)', count)
    .option('--once', 'stop when all that the topic holds now is committed')
    .option('--skip-lost', 'go past offsets that the topic no longer has, and record that')
  withCommonOptions(command).action(stream)
}

async function stream(names: string[], flags: StreamFlags): Promise<void> {
  const { mysql, topic, groupPrefix, batchSize, once, skipLost } = flags
  const brokers = flags.brokers?.split(',')
  const kafka = { groupPrefix, brokers, batchSize, maxRatePerPartition: flags.maxRate, liveTopic: topic }
  const config = await configFrom(flags, { mysql, kafka })
  const { loadJob } = await import('../../jobs/stream/load-job.js')
  const { runStreamJob } = await import('../../jobs/stream/run-job.js')

  const jobs = []
  for (const name of names) jobs.push({ ...(await loadJob(name, config)), ...(topic && { topic }) })
  if (new Set(jobs.map(({ name }) => name)).size < jobs.length) throw new UsageError('two of the jobs share a name')

  // When one job fails, the others stop after their current batch.
  const failed = new AbortController()
  const stop = stopSignal()
  const runs = jobs.map(async (job) => {
    const summary = await runStreamJob(job, {
      config,
      once,
      skipLost,
      signal: AbortSignal.any([stop, failed.signal]),
      onWarning: (message) => warn(`${job.name}: ${message}`),
      onAssignment: (partitions) =>
        inform(`${job.name}: reading ${job.topic}, partitions ${partitions.join(' ') || 'none'}`),
    }).catch((error) => {
      if (error instanceof Error) error.message = `${job.name}: ${messageOf(error)}`
      failed.abort()
      throw error
    })
    return { job: job.name, topic: job.topic, ...summary }
  })
  await whileMigrating(config, () => Promise.allSettled(runs))
  const summaries = await Promise.all(runs)
  printResult(flags, summaries, () => summaries.map(describe).join('\n'))
}

function describe({ job, records, deadLetters, repeats }: StreamSummary & { job: string }): string {
  const skipped = repeats > 0 ? `, ${formatCount(repeats)} passed over as repeats` : ''
  return `${job}: ${plural(records, 'record')} committed, ${plural(deadLetters, 'dead letter')}${skipped}`
}
