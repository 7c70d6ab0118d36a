import { type Command, Option } from 'commander'
import type { SessionParameters } from '../../analysis/sessions/parameters.js'
import type { SessionAnalysis } from '../../analysis/sessions/result.js'
import type { TrafficParameters } from '../../analysis/traffic/parameters.js'
import { UsageError } from '../../common/errors.js'
import { isPlainObject } from '../../config/settings.js'
import { DIMENSIONS } from '../../model/traffic/dimensions.js'
import {
  type CommonFlags,
  count,
  type EngineFlags,
  migratedConfig,
  withCommonOptions,
  withEngineOptions,
} from '../options.js'
import { inform, print, printJson, toJson } from '../output/terminal.js'

type ParameterName = keyof SessionParameters | keyof TrafficParameters

interface AnalyzeFlags extends CommonFlags, EngineFlags, Partial<Record<ParameterName, string | boolean>> {
  readonly param?: string
  readonly traffic?: boolean
  readonly task?: number
  readonly name?: string
  readonly mysql?: string
}

/** The flag for each parameter, by help section. */
const GROUPS: Record<string, Partial<Record<ParameterName, readonly [value: string, help: string]>>> = {
  'Filters:': {
    startDate: ['<day>', 'the first day, such as 2018-11-01'],
    endDate: ['<day>', 'the last day'],
    startAge: ['<years>', 'users of at least this age'],
    endAge: ['<years>', 'users of at most this age'],
    professionals: ['<list>', 'users of one of these professions'],
    cities: ['<list>', 'users of one of these cities'],
    sex: ['<list>', 'users with one of these values'],
    keywords: ['<list>', 'sessions that searched for any of these'],
    categoryIds: ['<list>', 'sessions that clicked any of these categories'],
    includeBots: ['[true]', "robots' sessions too"],
  },
  'Session analysis:': {
    source: [
      '<source>',
      'clickstream or actions (default: clickstream, where there are pageviews); with --traffic, only visits from this source, such as Google or Direct',
    ],
    sampleSize: ['<number>', 'the sessions to draw (default: 1000)'],
    seed: ['<seed>', 'another seed draws another sample (default: 0)'],
    targetPageFlow: ['<list>', 'the pages of a funnel, in order'],
  },
  'With --traffic:': {
    interval: ['<step>', 'hour or day (default: hour, for up to three days)'],
    limit: ['<number>', 'the rows in each list (default: 10)'],
    // `--source` is one flag for both analyses.
    ...Object.fromEntries(DIMENSIONS.filter(({ name }) => name !== 'source').map(({ name, flag }) => [name, flag])),
  },
}

const KEYS = Object.values(GROUPS).flatMap((group) => Object.keys(group) as ParameterName[])

const addToList = (more: string, list?: string) => (list === undefined ? more : `${list},${more}`)

export function define(command: Command): void {
  command
    .summary('analyze sessions, or count traffic')
    .description("Shows an audience's session habits, favourite categories and a fair sample of its sessions.")
    .option('--traffic', 'show traffic figures instead: visitors, pages, sources, devices, errors, robots')
    .option('--param <json>', 'parameters as JSON, or @FILE; flags override them')
    .option('--mysql <url>', 'keep the task and its results in this database (default: the data folder)')
    .option('--name <name>', 'a name for the task')
    .addOption(
      new Option('--task <id>', 'run a stored task, with its own parameters')
        .argParser(count)
        .conflicts(['traffic', 'param', 'name', ...KEYS]),
    )
  withEngineOptions(command)
  for (const [title, group] of Object.entries(GROUPS)) {
    command.optionsGroup(title)
    for (const [key, [value, help]] of Object.entries(group)) {
      const flag = key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
      for (const name of new Set([flag, key])) {
        const option = new Option(`--${name} ${value}`, help).hideHelp(name !== flag)
        command.addOption(value === '<list>' ? option.argParser(addToList) : option)
      }
    }
  }
  withCommonOptions(command).action((flags: AnalyzeFlags) => (flags.traffic ? showTraffic(flags) : showSessions(flags)))
}

async function showSessions(flags: AnalyzeFlags): Promise<void> {
  const parameters = await readParameters(flags)
  const { SESSION_SCHEMAS } = await import('../../analysis/sessions/parameters.js')
  checkApplicable(parameters, SESSION_SCHEMAS, 'is for traffic figures; add --traffic')
  const { openTasks } = await import('../../analysis/tasks/open-tasks.js')
  const { runNewTask, runStoredTask } = await import('../../analysis/tasks/run-task.js')
  const config = await migratedConfig(flags, { mysql: flags.mysql })
  const tasks = await openTasks(config)
  const { id, result } = await (flags.task
    ? runStoredTask(config, tasks, flags.task)
    : runNewTask(config, tasks, { name: flags.name, parameters }))

  if (flags.json) printTables(result)
  else print((await import('../output/sessions.js')).formatSessions(result))
  inform(`${flags.json ? '' : '\n'}Stored as task ${id} in ${tasks.description}.`)
}

/** Prints JSON with one row per line, in chunks, because a very long session may exceed the maximum string length. */
function printTables({ session_aggr_stat: stats, ...tables }: SessionAnalysis): void {
  let text = `{\n  "session_aggr_stat": ${toJson(stats)}`
  for (const [name, rows] of Object.entries(tables)) {
    text += `,\n  "${name}": [`
    for (const [index, row] of rows.entries()) {
      text += `${index > 0 ? ',' : ''}\n    ${toJson(row)}`
      if (text.length < 1 << 16) continue
      process.stdout.write(text)
      text = ''
    }
    text += rows.length > 0 ? '\n  ]' : ']'
  }
  process.stdout.write(`${text}\n}\n`)
}

async function showTraffic(flags: AnalyzeFlags): Promise<void> {
  const given = await readParameters(flags)
  const { parseTrafficParameters, TRAFFIC_SCHEMAS } = await import('../../analysis/traffic/parameters.js')
  checkApplicable(given, TRAFFIC_SCHEMAS, 'is for session analysis; drop it, or drop --traffic')
  const parameters = parseTrafficParameters(given)
  const { readTraffic } = await import('../../analysis/traffic/traffic.js')
  const traffic = await readTraffic(await migratedConfig(flags), parameters)
  if (flags.json) printJson(traffic)
  else print((await import('../output/traffic.js')).formatTraffic(traffic))
}

async function readParameters(flags: AnalyzeFlags): Promise<Record<string, unknown>> {
  const { parseParameterJson } = await import('../../analysis/sessions/parameters.js')
  const file = flags.param?.startsWith('@') ? flags.param.slice(1) : undefined
  // JSON is valid YAML, and the YAML reader detects encodings and reports line numbers.
  const given = file
    ? (await (await import('../../config/yaml-file.js')).readYamlFile(file)).value
    : parseParameterJson(flags.param ?? '', '--param')
  if (!isPlainObject(given))
    throw new UsageError(`${file ?? '--param'} must be a JSON object, such as {"startAge": 18}`)
  return {
    ...given,
    ...Object.fromEntries(KEYS.flatMap((key) => (flags[key] === undefined ? [] : [[key, flags[key]]]))),
  }
}

function checkApplicable(given: object, schemas: object, hint: string): void {
  const misplaced = KEYS.find((key) => key in given && !(key in schemas))
  if (misplaced) throw new UsageError(`parameter ${misplaced} ${hint}`)
}
