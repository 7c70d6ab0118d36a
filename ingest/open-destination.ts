import { UsageError } from '../common/errors.js'
import type { Destination, DestinationOptions } from './destination.js'

type Opener = (url: string, options: DestinationOptions) => Promise<Destination>

const toReceiver: Opener = async (url, options) => (await import('./ship/to-receiver.js')).open(url, options)
const toHdfs: Opener = async (url, options) => (await import('./ship/to-hdfs.js')).open(url, options)

/** By URL scheme. The modules are loaded lazily. */
const OPENERS: Record<string, Opener> = {
  https: toReceiver,
  http: toReceiver,
  hdfs: toHdfs,
  webhdfs: toHdfs,
  swebhdfs: toHdfs,
  kafka: async (url, options) => (await import('./kafka/sink.js')).open(url, options),
}

/** Opens the URL from `--ship`, `ship.to`, or a Flume file's `hdfs.path` up to its first escape. */
export function openDestination(url: string, options: DestinationOptions): Promise<Destination> {
  const scheme = /^(\w+):\/\//.exec(url)?.[1]?.toLowerCase() ?? ''
  const open = Object.hasOwn(OPENERS, scheme) ? OPENERS[scheme] : undefined
  if (open) return open(url, options)
  const known = Object.keys(OPENERS).map((name) => `${name}://`)
  throw new UsageError(`cannot ship to ${scheme ? `${scheme}://` : url}; give a URL that begins ${known.join(', ')}`)
}
