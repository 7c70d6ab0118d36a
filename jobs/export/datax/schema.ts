import { z } from 'zod'
import { oneOrMany } from '../../../config/sections/values.js'
import { WRITE_MODES } from '../insert.js'

// Objects are loose because DataX accepts unknown keys. job.ts warns of them.

const unsupported = (expected: string) => (issue: { input?: unknown }) =>
  issue.input === undefined
    ? `expected ${expected}`
    : `${JSON.stringify(issue.input)} is not supported; use ${expected}`

const oneOf = <const Names extends readonly [string, ...string[]]>(names: Names, expected = names.join(', ')) =>
  z.preprocess(
    (value) => (typeof value === 'string' ? value.trim().toLowerCase().replace(/\s+/g, ' ') : value),
    z.enum(names, { error: unsupported(expected) }),
  )

const exactlyOne = <Item extends z.ZodType>(item: Item, what: string) =>
  z.preprocess(
    (value) => (Array.isArray(value) || value === undefined ? value : [value]),
    z.tuple([item], { error: `expected one ${what}; several in one job are not supported` }),
  )

/** Job files often quote numbers and booleans. */
const wholeNumber = z.preprocess(
  (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
  z.int().min(0),
)
const flag = z.union([z.boolean(), z.stringbool()], { error: 'expected true or false' })
const onlyFalse = (what: string, hint = '') =>
  flag.refine((value) => !value, `${what} is not supported${hint}`).optional()
const scalar = z
  .union([z.string(), z.number(), z.boolean()], { error: 'expected text or a number' })
  .refine(
    (value) => typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER,
    'put so long a number in quotes',
  )
  .transform(String)

const column = z
  .looseObject({
    type: oneOf(['string', 'long', 'double', 'boolean', 'date']).default('string'),
    index: wholeNumber.optional(),
    value: scalar.optional(),
    format: z.string().optional(),
    name: z.string().optional(),
  })
  .refine(({ index, value }) => (index === undefined) !== (value === undefined), 'expected either index or value')

const isStar = (value: unknown) => JSON.stringify(value) === '["*"]'

const character = z.union([z.string().length(1), z.int().transform((code) => String.fromCharCode(code))])

const reader = z.looseObject({
  path: oneOrMany(z.string().trim().min(1)),
  defaultFS: z.string().trim().default(''),
  fileType: oneOf(['text', 'csv', 'parquet']).default('text'),
  /** Absent for `["*"]`. */
  column: z.preprocess((value) => (isStar(value) ? undefined : value), z.array(column).min(1).optional()),
  fieldDelimiter: z.string().min(1).default(','),
  encoding: z.string().trim().default('utf-8'),
  nullFormat: z.string().optional(),
  skipHeader: flag.default(false),
  compress: z.string().default(''),
  csvReaderConfig: z
    .looseObject({
      useTextQualifier: flag.default(true),
      textQualifier: character.default('"'),
      trimWhitespace: flag.default(true),
      useComments: onlyFalse('a file with comments'),
      escapeMode: z.literal([1, '1'], { error: unsupported('1, doubled quotes') }).optional(),
      recordDelimiter: z.literal([0, '\n'], { error: unsupported('line ends') }).optional(),
      safetySwitch: flag.optional(),
    })
    .prefault({}),
  haveKerberos: onlyFalse('Kerberos', '; name a delegation token in hdfs.tokenFile'),
})

const statements = oneOrMany(z.string()).default([])

const writer = z.looseObject({
  username: scalar.optional(),
  password: scalar.optional(),
  writeMode: z.preprocess(
    // As in DataX, the columns in `update(a,b)` are ignored: MySQL finds the key itself.
    (value) => (typeof value === 'string' ? value.replace(/\s*\(.*\)\s*$|\s+into\s*$/i, '') : value),
    oneOf(WRITE_MODES).default('insert'),
  ),
  column: z.array(z.string().trim().min(1)).min(1),
  session: statements,
  preSql: statements,
  postSql: statements,
  batchSize: wholeNumber.refine((rows) => rows > 0, 'expected a number from 1 up').optional(),
  connection: exactlyOne(
    z.looseObject({ jdbcUrl: exactlyOne(z.string().trim(), 'URL'), table: exactlyOne(z.string(), 'table') }),
    'connection',
  ),
})

const plugin = (...names: [string, ...string[]]) =>
  z.looseObject({ name: oneOf(names, names.join(' or ')), parameter: z.unknown().optional() })

/** Plugin parameters are validated separately, once the plugin names are known to be right. */
export const jobFileSchema = z.looseObject({
  job: z.looseObject({
    content: exactlyOne(
      z.looseObject({
        reader: plugin('hdfsreader', 'txtfilereader'),
        writer: plugin('mysqlwriter'),
        transformer: z.array(z.unknown()).max(0, 'transformers are not supported; do it in a mart').optional(),
      }),
      'reader and writer',
    ),
    setting: z
      .looseObject({
        dryRun: onlyFalse('a dry run'),
        speed: z.record(z.string(), z.unknown()).default({}),
        errorLimit: z.record(z.string(), z.unknown()).default({}),
      })
      .prefault({}),
  }),
})

export const parametersSchema = z.object({ reader, writer })

export type DataxReader = z.output<typeof reader>
export type DataxColumn = z.output<typeof column>
export type DataxWriter = z.output<typeof writer>

/** The keys that have an effect. */
export const KNOWN_KEYS = {
  reader: Object.keys(reader.shape),
  csvReaderConfig: Object.keys(reader.shape.csvReaderConfig.unwrap().shape),
  writer: Object.keys(writer.shape),
}
