import { type Command, Option } from 'commander'
import { parseParameterJson, SESSION_KINDS, type SessionParameters } from '../../analysis/sessions/parameters.js'
import type { SessionAnalysis } from '../../analysis/sessions/result.js'
import { parseTrafficParameters, TRAFFIC_KINDS, type TrafficParameters } from '../../analysis/traffic/parameters.js'
import { UsageError } from '../../common/errors.js'
import { isPlainObject } from '../../config/settings.js'
import {
  type CommonFlags,
  configFrom,
  count,
  type EngineFlags,
  withCommonOptions,
  withEngineOptions,
} from '../options.js'
import { inform, print, printJson, toJson } from '../output/terminal.js'

type Key = keyof SessionParameters | keyof TrafficParameters

interface Flags extends CommonFlags, EngineFlags, Partial<Record<Key, string | boolean>> {
  readonly param?: string
  readonly traffic?: boolean
  readonly task?: number
  readonly name?: string
  readonly mysql?: string
}

/** Each parameter is also a flag: its value's name, and its help. */
const GROUPS: Record<string, Partial<Record<Key, readonly [value: string, help: string]>>> = {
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
    includeBots: ['[true]', "bots' sessions too"],
  },
  'Session analysis:': {
    source: ['<source>', 'clickstream or actions (default: clickstream, where there are pageviews)'],
    sampleSize: ['<number>', 'the sessions to draw (default: 1000)'],
    seed: ['<seed>', 'another seed draws another sample (default: 0)'],
    targetPageFlow: ['<list>', 'the pages of a funnel, in order'],
  },
  'With --traffic:': {
    interval: ['<step>', 'hour or day (default: hour, for up to three days)'],
    limit: ['<number>', 'the rows in each list (default: 10)'],
    page: ['<path>', 'only views of this page, and their visits'],
    host: ['<host>', 'only this virtual host'],
    entryPage: ['<path>', 'only visits that began here'],
    exitPage: ['<path>', 'only visits that ended here'],
    referrer: ['<host>', 'only visits from this site'],
    campaign: ['<name>', 'only visits of this campaign'],
    browser: ['<name>', 'only this browser'],
    system: ['<name>', 'only this operating system'],
    device: ['<name>', 'only Desktop, Phone, Tablet or TV'],
    country: ['<name>', 'only this country'],
    place: ['<name>', 'only this place, as it is listed'],
    status: ['<status>', 'only visitors who got this error'],
    errorPage: ['<path>', 'only visitors who got an error for this page'],
    bot: ['<name>', 'only this bot, as it is listed'],
  },
}

const KEYS = Object.values(GROUPS).flatMap((group) => Object.keys(group) as Key[])

const addToList = (more: string, list?: string) => (list === undefined ? more : `${list},${more}`)

export function define(command: Command): void {
  command
    .summary('analyze sessions, or count traffic')
    .description("Shows an audience's session habits, favourite categories and a fair sample of its sessions.")
    .option('--traffic', 'show traffic figures instead: pageviews, visits, pages, referrers, devices, errors')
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
  withCommonOptions(command).action((flags: Flags) => (flags.traffic ? showTraffic(flags) : showSessions(flags)))
}

async function showSessions(flags: Flags): Promise<void> {
  const parameters = await parametersOf(flags)
  refuseStray(parameters, SESSION_KINDS, 'is for traffic figures; add --traffic')
  const { openTasks } = await import('../../analysis/tasks/open-tasks.js')
  const { runNewTask, runStoredTask } = await import('../../analysis/tasks/run-task.js')
  const config = await configFrom(flags, { mysql: flags.mysql })
  const tasks = await openTasks(config)
  const { id, result } = await (flags.task
    ? runStoredTask(config, tasks, flags.task)
    : runNewTask(config, tasks, { name: flags.name, parameters }))

  if (flags.json) printTables(result)
  else print((await import('../output/sessions.js')).formatSessions(result))
  inform(`${flags.json ? '' : '\n'}Stored as task ${id} in ${tasks.description}.`)
}

/** JSON with a row a line, in pieces, since one very long session may outgrow a single string. */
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

async function showTraffic(flags: Flags): Promise<void> {
  const given = await parametersOf(flags)
  refuseStray(given, TRAFFIC_KINDS, 'is for session analysis; drop it, or drop --traffic')
  const parameters = parseTrafficParameters(given)
  const { readTraffic } = await import('../../analysis/traffic/traffic.js')
  const traffic = await readTraffic(await configFrom(flags), parameters)
  if (flags.json) printJson(traffic)
  else print((await import('../output/traffic.js')).formatTraffic(traffic))
}

async function parametersOf(flags: Flags): Promise<Record<string, unknown>> {
  const file = flags.param?.startsWith('@') ? flags.param.slice(1) : undefined
  // JSON is YAML too, whose reader knows editors' encodings and names the line of a mistake.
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

function refuseStray(given: object, kinds: object, advice: string): void {
  const stray = KEYS.find((key) => key in given && !(key in kinds))
  if (stray) throw new UsageError(`parameter ${stray} ${advice}`)
}
