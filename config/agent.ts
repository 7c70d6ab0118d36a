import { existsSync } from 'node:fs'
import path from 'node:path'
import { UsageError } from '../common/errors.js'
import { rawFolder, statePath } from './data-folder.js'
import { type Config, resolvePath } from './load.js'

type Section = Config['collect']

/** An interceptor's settings. `flags` are those of its regular expression. */
export type InterceptorSpec = Section['interceptors'][number] & { readonly flags?: string }

/** An absolute path or glob. With `nameRegex`, a folder and a regular expression that must match a file's whole name. */
export interface FilePattern {
  readonly path: string
  readonly nameRegex?: string
  readonly flags?: string
  /** Matching no file is not an error. */
  readonly optional?: boolean
}

export interface FileGroup {
  readonly name: string
  readonly patterns: readonly FilePattern[]
  readonly headers: Readonly<Record<string, string>>
}

export interface SinkSpec extends Omit<Section['sink'], 'folder'> {
  /** An absolute folder, or the URL of a destination. */
  readonly target: string
  /** For time escapes; the machine's zone if absent. */
  readonly timezone?: string | undefined
  /** Time escapes show the time of reading, not the `timestamp` header. */
  readonly useClock?: boolean
  /** Time escapes are rounded down to a multiple of this. */
  readonly round?: { readonly value: number; readonly unit: 'second' | 'minute' | 'hour' } | undefined
}

/** One collector's configuration, from millrace.yaml or from a Flume file. */
export interface Agent {
  readonly groups: readonly FileGroup[]
  readonly interceptors: readonly InterceptorSpec[]
  readonly sink: SinkSpec
  /** Holds its positions and its lock. */
  readonly stateFolder: string
  readonly skipToEnd: boolean
  /** Flume's own position file, to start from. */
  readonly flumePositions?: string
}

/** The group of the logs named on the command line or in `collect.logs`. */
export const DEFAULT_GROUP = 'default'
export const STANDARD_INPUT = '-'

export const isUrl = (target: string): boolean => /^\w+:\/\//.test(target)

export const collectorsFolder = (dir: string): string => statePath(dir, 'collect')

export const configuredStateFolder = (dir: string): string => path.join(collectorsFolder(dir), 'main')

export function configuredSinkFolder(config: Config): string {
  const { folder } = config.collect.sink
  return folder === undefined ? rawFolder(config.dir) : resolvePath(config, folder)
}

/** The agent of millrace.yaml. `logs`, if given, replace the configured ones. */
export function configuredAgent(config: Config, logs: readonly string[] = [], shipTo?: string): Agent {
  const { interceptors, sink, skipToEnd } = config.collect
  if (logs.includes('')) throw new UsageError('a log was named by an empty string; give a file, a folder or a glob')
  const named = logs.map((log) => ({ path: log === STANDARD_INPUT ? log : path.resolve(log) }))
  const groups = named.length > 0 ? [{ name: DEFAULT_GROUP, patterns: named, headers: {} }] : configuredGroups(config)
  const tracker = path.join(config.dir, 'tracker')
  if (groups.length === 0 && !existsSync(tracker)) {
    throw new UsageError('no logs to collect; name a file, a folder or a quoted glob, or set collect.logs')
  }
  const hits = { path: tracker, nameRegex: 'hits-.*\\.log(\\.gz)?', optional: true }
  return {
    groups: [{ name: 'tracker', patterns: [hits], headers: {} }, ...groups],
    interceptors: [
      ...(interceptors.some(({ type }) => type === 'event-time') ? [] : [{ type: 'event-time' } as const]),
      ...interceptors.map((spec) =>
        spec.type === 'module' ? { ...spec, path: resolvePath(config, spec.path) } : spec,
      ),
    ],
    sink: { ...sink, target: shipTo ?? configuredSinkFolder(config), timezone: config.timezone },
    stateFolder: configuredStateFolder(config.dir),
    skipToEnd,
  }
}

export function configuredGroups(config: Config): FileGroup[] {
  const { logs, groups } = config.collect
  return [...Object.entries(groups), [DEFAULT_GROUP, { logs, headers: {} }] as const]
    .filter(([, group]) => group.logs.length > 0)
    .map(([name, group]) => ({
      name,
      patterns: group.logs.map((log) => ({ path: resolvePath(config, log) })),
      headers: group.headers,
    }))
}
