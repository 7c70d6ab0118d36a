import { type ConfigOptions, loadConfig } from '../config/load.js'
import type { CollectSummary } from './collect.js'

export interface CollectLogsOptions extends ConfigOptions {
  /** Files, folders or globs. By default, the configured file groups. */
  readonly logs?: readonly string[]
  /** Follows the logs until `signal` aborts. By default the call returns at the end of the logs. */
  readonly follow?: boolean
  /** Stops reading. What has been read is published, and the call returns as usual. */
  readonly signal?: AbortSignal
  /** Receives what the command would print as warnings. */
  readonly onWarning?: (message: string) => void
}

/**
 * Lands the new lines of some logs in `raw/`, each exactly once, as `millrace collect` does. It loads no native code.
 * If some file is unreadable or is no log, the others land and it then throws.
 *
 * @example
 * const { lines, held } = await collect({ logs: ['/var/log/nginx/access.log*'], dir: 'millrace-data' })
 */
export async function collect(options: CollectLogsOptions = {}): Promise<CollectSummary> {
  const { logs, follow, signal, onWarning, ...keys } = options
  const { runCollect } = await import('./collect.js')
  const { checkRememberedSettings } = await import('../config/remember.js')
  const config = await loadConfig(keys)
  const onStart = await checkRememberedSettings(config)
  return runCollect(config, { logs, once: !follow, signal, onWarning, onStart })
}
