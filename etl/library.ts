import { checkedDay } from '../common/time.js'
import { type ConfigOptions, loadConfig } from '../config/load.js'
import type { LineSummary } from './summary.js'

export interface EtlOptions extends ConfigOptions {
  /** Rebuilds the tables from the raw files: all days, or some, written `2018-11-01` or `20181101`. */
  readonly rebuild?: boolean | { readonly from?: string; readonly to?: string }
  /** Receives what the command would print as warnings. */
  readonly onWarning?: (message: string) => void
}

/**
 * Brings the tables up to date with the raw files, in one commit, as `millrace etl` does. It waits while another writer
 * is at work. Rejected lines do not fail it: they are counted in the result.
 *
 * @example
 * const { lines, rejected } = await etl({ dir: 'millrace-data' })
 */
export async function etl({ rebuild, onWarning, ...options }: EtlOptions = {}): Promise<LineSummary> {
  const { from, to } = typeof rebuild === 'object' ? rebuild : {}
  const days = rebuild ? { from: checkedDay('from', from), to: checkedDay('to', to) } : undefined
  const { runEtl } = await import('./run.js')
  const summary = await runEtl(await loadConfig(options), { rebuild: days, onWarning })
  const { lines, blank, removed, rejected, expired, filtered, pageviews } = summary
  return { lines, blank, ...(removed && { removed }), rejected, expired, filtered, pageviews }
}
