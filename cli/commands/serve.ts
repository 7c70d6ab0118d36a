import { once } from 'node:events'
import { type Command, Option } from 'commander'
import type { Config } from '../../config/load.js'
import { ROUTE_GROUPS } from '../../config/sections/serve.js'
import {
  type CommonFlags,
  configFrom,
  type EngineFlags,
  port,
  size,
  whileMigrating,
  withCommonOptions,
} from '../options.js'
import { inform, print, toJson, warn } from '../output/terminal.js'
import { stopSignal } from '../stop-signal.js'

interface ServeFlags extends CommonFlags, EngineFlags {
  readonly host?: string
  readonly port?: number
  readonly only?: (typeof ROUTE_GROUPS)[number][]
  readonly mysql?: string
  readonly printTracker?: boolean
}

export function define(command: Command): void {
  withCommonOptions(command)
    .summary('serve the web app')
    .description('Serves the web app, the page tracker and the receiver for edge agents.')
    .option('--host <address>', 'where to listen; beyond loopback the app needs a token (default: 127.0.0.1)')
    .option('--port <port>', 'the port, or 0 for any free one (default: 4680)', port)
    .addOption(new Option('--only <routes...>', 'serve these routes and no others').choices(ROUTE_GROUPS))
    .option('--mysql <url>', 'keep tasks and their results in this database')
    .option('--memory <size>', "the embedded engine's memory, beyond which it spills to disk (default: 1GB)", size)
    .option('--print-tracker', "print the tracker's script, for another server to host, and exit")
    .action(serve)
}

async function serve(flags: ServeFlags): Promise<void> {
  if (flags.printTracker) return print((await (await import('../../web/assets.js')).readAsset('tracker.js')).trimEnd())
  const { host, port, only, mysql } = flags
  const config = await configFrom(flags, { mysql, serve: { host, port, only } })
  // Only the app waits for a migration. The tracker and the receiver do not use the tables.
  const start = () => serveUntilStopped(config, flags)
  if (config.serve.only?.includes('app') === false) return whileMigrating(config, start)
  await (await import('../../etl/migrations.js')).migrate(config, warn)
  await start()
}

async function serveUntilStopped(config: Config, flags: ServeFlags): Promise<void> {
  const stop = stopSignal()
  const { startServer } = await import('../../web/server.js')
  const { url, close } = await startServer({ config, warn })
  print(flags.json ? toJson({ url }) : `millrace is at ${url}`)
  inform(`Serving ${config.dir}. Press Ctrl+C to stop.`)
  if (!stop.aborted) await once(stop, 'abort')
  await close()
}
