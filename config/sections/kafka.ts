import { z } from 'zod'
import { duration, oneOrMany } from './values.js'

export const BROKER = /^(?:[\w.-]+|\[[\da-f:]+\])(?::\d{1,5})?$/i
export const TOPIC = /^[\w.-]{1,249}$/

const file = z.string().min(1)
const count = z.int().positive()

export const kafka = z.strictObject({
  brokers: oneOrMany(z.string().regex(BROKER, 'expected HOST:PORT')).default([]),
  tls: z
    .union([z.boolean(), z.strictObject({ ca: file.optional(), cert: file.optional(), key: file.optional() })])
    .default(false),
  sasl: z
    .strictObject({
      mechanism: z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']).default('PLAIN'),
      username: z.string().min(1),
      password: z.string().optional(),
    })
    .optional(),
  compression: z.enum(['none', 'gzip', 'snappy', 'lz4']).default('lz4'),
  groupPrefix: z
    .string()
    .regex(/^[\w.-]{0,100}$/, 'expected letters, digits and . _ -')
    .default(''),
  sessionTimeout: duration.refine((ms) => ms >= 1000, 'expected 1s or more').prefault('10s'),
  batchSize: count.default(10_000),
  maxRatePerPartition: count.optional(),
  liveTopic: z.string().regex(TOPIC, "expected a topic's name").optional(),
})
