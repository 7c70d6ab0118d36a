import { z } from 'zod'
import { suggest, UsageError } from '../common/errors.js'

type KeyPath = readonly PropertyKey[]

/** Validates a value. The UsageError has a line per problem, prefixed by `locate`, with a suggestion for a typo. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  locate: (path: KeyPath) => string,
): z.output<Schema> {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const problems = result.error.issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') {
      const key = issue.path.length > 0 ? `${formatPath(issue.path)}: ` : ''
      return `${locate(issue.path)}: ${key}${issue.message.replace(/^Invalid \w+: /, '')}`
    }
    return issue.keys.map((key) => {
      const path = [...issue.path, key]
      return `${locate(path)}: unknown key ${formatPath(path)}; ${suggest(key, keysAt(schema, issue.path))}`
    })
  })
  throw new UsageError(problems.join('\n'))
}

const formatPath = (path: KeyPath) =>
  path.map((step, index) => (typeof step === 'number' ? `[${step}]` : `${index ? '.' : ''}${String(step)}`)).join('')

function keysAt(schema: z.core.$ZodType, path: KeyPath): string[] {
  const [step, ...rest] = path
  if (schema instanceof z.ZodObject) {
    return step === undefined ? Object.keys(schema.shape) : keysAt(schema.shape[String(step)], rest)
  }
  if (schema instanceof z.ZodArray) return keysAt(schema.element, rest)
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, rest)
  if (schema instanceof z.ZodUnion) return [...new Set(schema.options.flatMap((option) => keysAt(option, path)))]
  if (schema instanceof z.ZodPipe) return [...keysAt(schema.in, path), ...keysAt(schema.out, path)]
  const definition = schema?._zod.def
  return definition && 'innerType' in definition ? keysAt(definition.innerType as z.ZodType, path) : []
}
