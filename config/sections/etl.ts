import { z } from 'zod'
import { oneOrMany, size } from './values.js'

export const etl = z.strictObject({
  strategy: z.enum(['auto', 'plain', 'range']).default('auto'),
  partitions: z.int().min(1).max(10_000).optional(),
  engine: z.enum(['duckdb', 'spark']).default('duckdb'),
  memory: size.refine((bytes) => bytes >= 256 * 2 ** 20, 'expected at least 256MB').optional(),
  /** About how many requests are sessionized at once. A day is never split. */
  waveRows: z.int().min(1).default(6_000_000),
  /** Source folders to read as well as the data folder's raw/. */
  raw: oneOrMany(z.string().min(1)).default([]),
})

const days = z.int().min(1).max(36_500).optional()

export const retention = z.strictObject({ rawDays: days, tableDays: days, compressRawAfterDays: days })

const job = z.union(
  [z.strictObject({ millrace: z.array(z.coerce.string()).min(1) }), z.strictObject({ shell: z.string().min(1) })],
  { error: 'expected `millrace: [ARGUMENT, ...]` or `shell: COMMAND`' },
)

export const schedule = z.strictObject({
  cron: z.string().default('0 * * * *'),
  jobs: z.array(job).default([]),
})
