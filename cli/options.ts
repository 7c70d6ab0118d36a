import { existsSync } from 'node:fs'
import path from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { isTimezone, parseDay } from '../common/time.js'
import { MANIFEST } from '../config/data-folder.js'
import { type Config, type ConfigOptions, loadConfig } from '../config/load.js'
import { parseDuration, parseSize } from '../config/units.js'
import { warn } from './output/terminal.js'

export interface CommonFlags {
  readonly dir?: string
  readonly store?: string
  readonly config?: string
  readonly timezone?: string
  readonly logFormat?: string
  readonly json?: boolean
}

export interface EngineFlags {
  readonly engine?: 'duckdb' | 'spark'
  readonly memory?: number
  readonly master?: string
  readonly sparkConf?: Record<string, string>
}

/** Adds the options that every command takes. */
export const withCommonOptions = (command: Command): Command =>
  command
    .optionsGroup('Common options:')
    .option('--dir <dir>', 'the data folder (default: ./millrace-data)')
    .option('--store <url>', 'a folder on HDFS for raw/ and the tables (default: the data folder)')
    .option('--config <file>', 'the configuration (default: ./millrace.yaml, if present)')
    .option('--timezone <zone>', "the warehouse's time zone (default: UTC)", timezone)
    .option('--log-format <format>', 'a preset, an nginx log_format or an Apache LogFormat (default: detected)')
    .option('--json', 'print the result as JSON')
    .optionsGroup('Options:')

/** Adds the options of commands that run on either engine. */
export const withEngineOptions = (command: Command): Command =>
  command
    .addOption(new Option('--engine <engine>', 'where the SQL runs, by default duckdb').choices(['duckdb', 'spark']))
    .option('--memory <size>', "the embedded engine's memory, beyond which it spills to disk (default: 1GB)", size)
    .option('--master <url>', "Spark's master, such as yarn or spark://HOST:7077 (default: Spark's own setting)")
    .option('--spark-conf <key=value>', 'a Spark setting; may be repeated', sparkSetting)

/** The configuration for a command, with its flags applied. */
export function configFrom(flags: CommonFlags & EngineFlags, overrides: ConfigOptions = {}): Promise<Config> {
  const { dir, store, config, timezone, logFormat, engine, memory, master, sparkConf } = flags
  const etl = { engine, memory, ...overrides.etl }
  const spark = { master, conf: sparkConf, ...overrides.spark }
  return loadConfig({ dir, store, config, timezone, logFormat, ...overrides, etl, spark })
}

/** The configuration for a command that uses the tables, which are first migrated if an earlier release wrote them. */
export async function migratedConfig(...args: Parameters<typeof configFrom>): Promise<Config> {
  const [config, { migrate }] = await Promise.all([configFrom(...args), import('../etl/migrations.js')])
  await migrate(config, warn)
  return config
}

/**
 * For a command that writes in the data folder without using the tables. They are migrated while it works, so that no
 * line or hit waits for that. An edge agent has none, and loads nothing.
 */
export async function whileMigrating<Result>(config: Config, work: () => Promise<Result>): Promise<Result> {
  const hasTables = existsSync(path.join(config.dir, MANIFEST))
  const migration = hasTables && import('../etl/migrations.js').then(({ migrate }) => migrate(config, warn))
  try {
    return await work()
  } finally {
    await migration
  }
}

/** Makes an option's parser from one that returns `undefined` for invalid text. */
export function argument<Value>(parse: (text: string) => Value | undefined, expected: string) {
  return (text: string): Value => {
    const value = parse(text)
    if (value === undefined) throw new InvalidArgumentError(`Give ${expected}.`)
    return value
  }
}

export const size = argument(parseSize, 'a size such as 512MB or 2GB')
export const duration = argument(parseDuration, 'a duration such as 90s, 30m, 2h or 7d')
export const day = argument(parseDay, 'a day such as 2018-11-01')
export const count = argument((text) => (/^[1-9]\d{0,14}$/.test(text) ? Number(text) : undefined), 'a number from 1 up')
export const port = argument(
  (text) => (/^\d{1,5}$/.test(text) && Number(text) < 2 ** 16 ? Number(text) : undefined),
  'a port from 0 to 65535',
)
const timezone = argument((text) => (isTimezone(text) ? text : undefined), 'a zone such as Asia/Shanghai or +08:00')

function sparkSetting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value = ''] = /^(spark\.[^=\s]+)=(.*)$/s.exec(text) ?? []
  if (!key) throw new InvalidArgumentError('Give a setting such as spark.executor.memory=8g.')
  return { ...earlier, [key]: value }
}

/** For an option that may be repeated. */
export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value]
