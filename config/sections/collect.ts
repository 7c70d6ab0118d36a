import { z } from 'zod'
import { suggest } from '../../common/errors.js'
import { duration, oneOrMany, pattern, size } from './values.js'

const text = z.string().min(1)
const scalar = z.union([z.string(), z.number(), z.boolean()], { error: 'expected a value' }).transform(String)
const keepExisting = z.boolean().default(false)

const INTERCEPTORS = [
  z.strictObject({ type: z.literal('event-time') }),
  z.strictObject({ type: z.literal('timestamp'), header: text.default('timestamp'), keepExisting }),
  z.strictObject({ type: z.literal('static'), header: text, value: scalar, keepExisting }),
  z.strictObject({
    type: z.literal('host'),
    header: text.default('host'),
    useIp: z.boolean().default(false),
    keepExisting,
  }),
  z.strictObject({ type: z.literal('regex-filter'), regex: pattern, exclude: z.boolean().default(false) }),
  z.strictObject({ type: z.literal('regex-extractor'), regex: pattern, headers: oneOrMany(text) }),
  z.strictObject({ type: z.literal('search-replace'), search: pattern, replace: z.string().default('') }),
  z.strictObject({ type: z.literal('module'), path: text, options: z.record(z.string(), z.json()).default({}) }),
] as const

const TYPES = INTERCEPTORS.map(({ shape }) => shape.type.value)
const interceptor = z.discriminatedUnion('type', INTERCEPTORS, {
  error: ({ input }) => `expected an interceptor's type; ${suggest(String(Object(input).type ?? ''), TYPES)}`,
})

const sink = z.strictObject({
  /** The data folder's raw/ by default. */
  folder: text.optional(),
  path: z.string().default('event_time=%{event_time}'),
  /** The log's file name by default. */
  prefix: text.optional(),
  suffix: z.string().default('.log'),
  rollSize: size.prefault('128MB'),
  rollCount: z.int().min(0).default(0),
  rollInterval: duration.prefault('5m'),
  idleTimeout: duration.prefault('1m'),
  maxOpenFiles: z.int().min(1).default(5000),
})

export const collect = z.strictObject({
  logs: oneOrMany(text).default([]),
  groups: z
    .record(text, z.strictObject({ logs: oneOrMany(text), headers: z.record(text, scalar).default({}) }))
    .default({}),
  interceptors: z.array(interceptor).default([]),
  sink: sink.prefault({}),
  skipToEnd: z.boolean().default(false),
  maxLineSize: size.refine((bytes) => bytes >= 1024 && bytes <= 2 ** 26, 'expected 1KB to 64MB').prefault('1MB'),
  /** How much a packed file may expand to that a log would not. */
  maxExpansion: size.refine((bytes) => bytes >= 2 ** 20, 'expected 1MB or more').prefault('32MB'),
  pollInterval: duration.refine((ms) => ms >= 10 && ms <= 3_600_000, 'expected 10ms to 1h').prefault('1s'),
  rotateWait: duration.prefault('5s'),
  metricsPort: z.int().min(0).max(65_535).optional(),
})
