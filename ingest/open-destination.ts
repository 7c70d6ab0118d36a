import { UsageError } from '../common/errors.js'
import { Spool } from './ship/spool.js'
import type { DestinationOptions, Transport } from './ship/transport.js'

type TransportModule = { open(url: string, options: DestinationOptions): Transport | Promise<Transport> }

const toReceiver = () => import('./ship/to-receiver.js')
const toHdfs = () => import('./ship/to-hdfs.js')

/** By URL scheme. The modules are loaded lazily. */
const TRANSPORTS: Record<string, () => Promise<TransportModule>> = {
  https: toReceiver,
  http: toReceiver,
  hdfs: toHdfs,
  webhdfs: toHdfs,
  swebhdfs: toHdfs,
  kafka: () => import('./kafka/sink.js'),
}

/** Opens the URL from `--ship`, `ship.to`, or a Flume file's `hdfs.path` up to its first escape. */
export async function openDestination(url: string, options: DestinationOptions): Promise<Spool> {
  const scheme = /^(\w+):\/\//.exec(url)?.[1]?.toLowerCase() ?? ''
  const load = Object.hasOwn(TRANSPORTS, scheme) ? TRANSPORTS[scheme] : undefined
  if (load) return new Spool(await (await load()).open(url, options), options)
  const known = Object.keys(TRANSPORTS).map((name) => `${name}://`)
  throw new UsageError(`cannot ship to ${scheme ? `${scheme}://` : url}; give a URL that begins ${known.join(', ')}`)
}
