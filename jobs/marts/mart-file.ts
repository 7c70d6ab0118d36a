import { z } from 'zod'
import { oneOrMany } from '../../config/sections/values.js'

export const NAME = /^[a-z][a-z0-9_]*$/i
export const NAME_RULE = 'letters, digits and _, starting with a letter'

const name = z.string().regex(NAME, `expected a name of ${NAME_RULE}`).toLowerCase()
const isDistinct = (names: string[]) => new Set(names.map((each) => each.toLowerCase())).size === names.length
const partitionBy = oneOrMany(name).refine(isDistinct, 'a column is listed twice')

const keepCount = z.int().min(0).max(100).default(0)

const mask = z.union(
  [
    z.enum(['name', 'phone', 'email', 'password']),
    z.strictObject({ keepFirst: keepCount, keepLast: keepCount, stars: z.int().min(1).max(100).optional() }),
  ],
  { error: 'expected name, phone, email, password, or { keepFirst, keepLast, stars }' },
)

const source = z.strictObject({
  path: oneOrMany(z.string().min(1)).refine((paths) => paths.length > 0, 'expected a path'),
  format: z.enum(['jsonl', 'csv']).optional(),
  columns: z.array(z.string().min(1)).min(1).refine(isDistinct, 'a column is listed twice').optional(),
  /** Strings that mean NULL. */
  missing: oneOrMany(z.string()).default([]),
  delimiter: z
    .string()
    .transform((text) => (text === '\\t' ? '\t' : text))
    .refine((text) => /^[^"\r\n\0]$/.test(text), 'expected one character')
    .optional(),
  header: z.boolean().default(true),
  optional: z.boolean().default(false),
})

/** The schema of `mart.yaml`. */
export const martFileSchema = z.strictObject({
  name: z.string().min(1).optional(),
  partitionBy: partitionBy.optional(),
  incremental: z.boolean().default(false),
  sources: z.record(name, source).default({}),
  masks: z.record(name, z.record(z.string(), mask, { error: 'expected COLUMN: MASK' })).default({}),
  tables: z.record(name, z.strictObject({ partitionBy })).default({}),
})

export type Mask = z.output<typeof mask>
export type SourceDeclaration = z.output<typeof source>
