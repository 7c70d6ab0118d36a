import { homedir } from 'node:os'
import path from 'node:path'
import { suggest, UsageError } from '../../common/errors.js'
import { isTimezone } from '../../common/time.js'
import { type Agent, type FileGroup, isUrl, type SinkSpec } from '../agent.js'
import { flumeInterceptors } from './interceptors.js'
import { Properties } from './properties.js'

const TYPES = {
  sources: /^(?:taildir|org\.apache\.flume\.source\.taildir\.TaildirSource)$/i,
  channels: /^(?:memory|file|org\.apache\.flume\.channel\.(?:Memory|file\.File)Channel)$/i,
  sinks: /^(?:hdfs|org\.apache\.flume\.sink\.hdfs\.HDFSEventSink)$/i,
}

/**
 * Reads one agent from a Flume properties file: a TAILDIR source, a memory or file channel and an hdfs sink, with
 * Flume's defaults. `onNote` is called for ignored keys and for behaviour that differs from Flume's.
 */
export async function readFlumeAgent(file: string, name: string | undefined, onNote: (text: string) => void) {
  const properties = await Properties.read(file)
  const agent = agentName(properties, name)
  const source = singleComponent(properties, agent, 'sources', 'TAILDIR')
  const sink = singleComponent(properties, agent, 'sinks', 'hdfs')
  checkChannel(properties, agent, source, sink)

  const spec = readSink(properties, `${sink}.hdfs`, onNote)
  const positionFile = properties.text(`${source}.positionFile`) ?? path.join(homedir(), '.flume/taildir_position.json')
  const result: Agent = {
    groups: readFileGroups(properties, source),
    interceptors: flumeInterceptors(properties, source, { template: `${spec.path}/${spec.prefix}`, onNote }),
    sink: spec,
    stateFolder: `${path.resolve(positionFile)}.millrace`,
    skipToEnd: properties.flag(`${source}.skipToEnd`, false),
    flumePositions: path.resolve(positionFile),
  }
  const others = agentsIn(properties).filter((other) => other !== agent)
  const ignored = properties.unused().filter((key) => !others.some((other) => key.startsWith(`${other}.`)))
  if (ignored.length > 0) onNote(`${file}: these keys are ignored: ${ignored.join(', ')}`)
  return result
}

const agentsIn = (properties: Properties) =>
  properties.keys().flatMap((key) => /^([^.]+)\.sources$/.exec(key)?.[1] ?? [])

function agentName(properties: Properties, name: string | undefined): string {
  const agents = agentsIn(properties)
  const [first] = agents
  if (!first) throw new UsageError(`${properties.file} defines no Flume agent; it needs a line such as a1.sources = r1`)
  if (name === undefined) {
    if (agents.length === 1) return first
    throw new UsageError(`${properties.file} has agents ${agents.join(', ')}; choose one with --name`)
  }
  if (agents.includes(name)) return name
  throw new UsageError(`${properties.file} has no agent ${name}; ${suggest(name, agents)}`)
}

/** Returns the key prefix of the agent's only source or sink. Additional logger and null sinks are ignored. */
function singleComponent(properties: Properties, agent: string, kind: 'sources' | 'sinks', supported: string): string {
  const list = `${agent}.${kind}`
  properties.required(list)
  const all = properties.names(list).map((name) => `${list}.${name}`)
  const [component, ...more] = all.filter(
    (key) => all.length === 1 || !/^(?:logger|null)$/i.test(properties.peek(`${key}.type`)),
  )
  if (!component || more.length > 0) {
    throw properties.error(list, `one ${supported} ${kind.slice(0, -1)} is supported; give each an agent of its own`)
  }
  const type = properties.required(`${component}.type`)
  if (TYPES[kind].test(type)) return component
  throw properties.error(`${component}.type`, `${type} is not supported; use ${supported}`)
}

/** Only validates the channel. None is needed, because lines and positions are committed together. */
function checkChannel(properties: Properties, agent: string, source: string, sink: string): void {
  const channel = properties.required(`${sink}.channel`)
  for (const key of [`${agent}.channels`, `${source}.channels`]) {
    if (!properties.names(key).includes(channel)) throw properties.error(key, `add the sink's channel, ${channel}`)
  }
  const selector = `${source}.selector.type`
  if (!/^(?:replicating)?$/i.test(properties.text(selector) ?? '')) {
    const remedy = "route by %{header} in the sink's path"
    throw properties.error(selector, `only the replicating selector is supported; ${remedy}`)
  }
  const key = `${agent}.channels.${channel}.type`
  const type = properties.required(key)
  if (!TYPES.channels.test(type)) throw properties.error(key, `${type} is not supported; use memory or file`)
}

function readFileGroups(properties: Properties, source: string): FileGroup[] {
  properties.required(`${source}.filegroups`)
  return properties.names(`${source}.filegroups`).map((name) => {
    const key = `${source}.filegroups.${name}`
    const written = properties.required(key)
    const slash = written.lastIndexOf('/')
    const { source: nameRegex, flags } = properties.regex(key, written.slice(slash + 1))
    const prefix = `${source}.headers.${name}.`
    const headers = properties
      .keys(prefix)
      .map((header) => [header.slice(prefix.length), properties.text(header) ?? ''])
    const folder = path.resolve(written.slice(0, slash + 1))
    return { name, patterns: [{ path: folder, nameRegex, flags }], headers: Object.fromEntries(headers) }
  })
}

function readSink(properties: Properties, hdfs: string, onNote: (text: string) => void): SinkSpec {
  const written = properties.required(`${hdfs}.path`).replace(/^file:(?:\/\/(?:localhost)?)?(?=\/)/, '')
  if (isUrl(written) && !/^(?:s?web)?hdfs:/i.test(written)) {
    throw properties.error(`${hdfs}.path`, 'give a local path, or an hdfs:// or webhdfs:// URL')
  }
  const fixedLength = written.includes('%') ? written.lastIndexOf('/', written.indexOf('%')) + 1 : written.length
  const fixed = written.slice(0, fixedLength)

  const fileType = properties.text(`${hdfs}.fileType`)
  if (fileType === undefined) onNote(`${hdfs}.fileType is not set; files are plain text, as with DataStream`)
  else if (fileType.toLowerCase() !== 'datastream') {
    throw properties.error(`${hdfs}.fileType`, `${fileType} is not supported; use DataStream`)
  }
  // Validated but unused: a commit takes any number of lines, and under-replication never rolls a file.
  properties.number(`${hdfs}.batchSize`, 100, 1)
  properties.number(`${hdfs}.minBlockReplicas`, 1)

  return {
    target: isUrl(fixed) ? fixed.replace(/\/+$/, '') : path.resolve(fixed),
    path: written.slice(fixedLength),
    prefix: properties.text(`${hdfs}.filePrefix`) ?? 'FlumeData',
    suffix: properties.text(`${hdfs}.fileSuffix`) ?? '',
    rollInterval: properties.number(`${hdfs}.rollInterval`, 30) * 1000,
    rollSize: properties.number(`${hdfs}.rollSize`, 1024),
    rollCount: properties.number(`${hdfs}.rollCount`, 10),
    idleTimeout: properties.number(`${hdfs}.idleTimeout`, 0) * 1000,
    maxOpenFiles: properties.number(`${hdfs}.maxOpenFiles`, 5000, 1),
    useClock: properties.flag(`${hdfs}.useLocalTimeStamp`, false),
    timezone: readTimezone(properties, `${hdfs}.timeZone`),
    round: properties.flag(`${hdfs}.round`, false) ? readRounding(properties, hdfs) : undefined,
  }
}

function readTimezone(properties: Properties, key: string): string | undefined {
  const toOffset = (_: string, sign: string, hours: string, minutes = '00') =>
    `${sign}${hours.padStart(2, '0')}:${minutes}`
  const zone = properties.text(key)?.replace(/^GMT([+-])(\d\d?):?(\d\d)?$/, toOffset)
  if (zone === undefined || isTimezone(zone)) return zone
  throw properties.error(key, `expected a zone such as Asia/Shanghai or GMT+8, not ${zone}`)
}

function readRounding(properties: Properties, hdfs: string): SinkSpec['round'] {
  const unit = properties.text(`${hdfs}.roundUnit`)?.toLowerCase() ?? 'second'
  if (unit !== 'second' && unit !== 'minute' && unit !== 'hour') {
    throw properties.error(`${hdfs}.roundUnit`, `expected second, minute or hour, not ${unit}`)
  }
  return { unit, value: properties.number(`${hdfs}.roundValue`, 1, 1) }
}
