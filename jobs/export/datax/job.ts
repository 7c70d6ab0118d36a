import JSON5 from 'json5'
import { messageOf, suggest, UsageError } from '../../../common/errors.js'
import { checkJsonNesting } from '../../../common/nesting.js'
import { isPlainObject } from '../../../config/settings.js'
import { validate } from '../../../config/validate.js'
import { readSmallTextFile } from '../../../connectors/files/text.js'
import { substitute, type Variables } from '../../variables.js'
import { jobFileSchema, KNOWN_KEYS, parametersSchema } from './schema.js'

/** Variables in these are substituted later, with escaping. */
const STATEMENT_KEYS = ['session', 'preSql', 'postSql']
const STRING_COMMENT_OR_VARIABLE = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\/\/.*|\/\*[\s\S]*?\*\/|\$\{[\w.:-]+\}/g

/** Reads a DataX job file and lists its ignored options. Comments, raw tabs and trailing commas are allowed. */
export async function readDataxJob(file: string, variables: Variables) {
  const written = substituteDeep(parse(await readSmallTextFile(file), file), variables, file)
  const { content, setting } = validate(jobFileSchema, written, () => file).job
  const given = { reader: content[0].reader.parameter, writer: content[0].writer.parameter }
  const { reader, writer } = validate(parametersSchema, given, () => file)

  const warnings = [
    ...unknownKeys('reader', reader, KNOWN_KEYS.reader),
    ...unknownKeys('reader.csvReaderConfig', reader.csvReaderConfig, KNOWN_KEYS.csvReaderConfig),
    ...unknownKeys('writer', writer, KNOWN_KEYS.writer),
  ]
  if (Object.values(setting.errorLimit).some((limit) => Number(limit) > 0)) {
    warnings.push('errorLimit is not supported: one bad record fails the export, and the table stays as it was')
  }
  if (Object.entries(setting.speed).some(([key, limit]) => Number(limit) > (key === 'channel' ? 1 : 0))) {
    warnings.push('speed is not supported: the export is one transaction, at the pace that MySQL takes it')
  }
  return { reader, writer, warnings: warnings.map((warning) => `${file}: ${warning}`) }
}

function parse(text: string, file: string): unknown {
  const json5 = text.replace(STRING_COMMENT_OR_VARIABLE, (found) => {
    if (found.startsWith('$')) return `"${found}"`
    return found.replace(/\\([0-3][0-7]{2})|\\./g, (written, octal?: string) => {
      // JSON5 has no octal escapes, and Hive's delimiter is usually written \001.
      if (octal) return `\\x${Number.parseInt(octal, 8).toString(16).padStart(2, '0')}`
      // A "\N" with one backslash would otherwise be read as "N".
      return written === '\\N' ? '\\\\N' : written
    })
  })
  checkJsonNesting(json5, file)
  try {
    return JSON5.parse(json5, (_, value) => value ?? undefined)
  } catch (error) {
    const [, reason, line, column] = /^JSON5: (.*) at (\d+):(\d+)$/s.exec(messageOf(error)) ?? []
    if (!reason) throw new UsageError(`${file}: ${messageOf(error)}`)
    throw new UsageError(`${file}:${line}: ${reason} in column ${column}; check the commas, quotes and brackets there`)
  }
}

function substituteDeep(value: unknown, variables: Variables, origin: string, key = ''): unknown {
  if (STATEMENT_KEYS.includes(key)) return value
  // A password may contain `$`, so it is substituted only if the whole value is a variable.
  const isLiteral = key === 'password' && !/^\$(?:\{[\w.:-]+\}|\w+)$/.test(String(value))
  if (typeof value === 'string') return isLiteral ? value : substitute(value, variables, origin)
  if (Array.isArray(value)) return value.map((item) => substituteDeep(item, variables, origin))
  if (!isPlainObject(value)) return value
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, substituteDeep(item, variables, origin, name)]),
  )
}

function unknownKeys(section: string, values: object, known: readonly string[]): string[] {
  return Object.keys(values)
    .filter((key) => !known.includes(key))
    .map((key) => {
      const hint = key === 'hadoopConfig' ? "the name nodes' addresses go in hdfs.webhdfs" : suggest(key, known)
      return `${section}.${key} is not supported and has no effect${hint.startsWith('choose') ? '' : `; ${hint}`}`
    })
}

/** Parses DataX's `-p "-Dname=value -Dother='two words'"`. */
export function parseDefinitions(texts: readonly string[]): Map<string, string> {
  const words = texts.flatMap((text) => text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [])
  return new Map(
    words.map((word, index) => {
      const [, name, value = ''] = /^-D([\w.:-]+)=(.*)$/s.exec(word) ?? []
      // The word is not shown: it may be part of a password.
      if (!name)
        throw new UsageError(
          `-p: word ${index + 1} is not a definition; write them like -p "-Ddt=20181101 -Dsite='a b'"`,
        )
      return [name, value.replace(/^(["'])(.*)\1$/s, '$2')]
    }),
  )
}
