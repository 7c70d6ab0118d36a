import type { Filter, Traffic } from '../../../analysis/traffic/result.js'
import type { Query } from '../location.js'

/** What the overview shows. The app keeps it in the URL, and the report in memory. */
export interface View {
  readonly query: Query
  change(changes: Query): void
  /** What only a server can do. */
  readonly live?: {
    hrefWith(changes: Query): string
    /** The same figures with their lists in full. */
    everything(): Promise<Traffic>
  }
}

export const FILTER_LABELS: Readonly<Record<Filter, string>> = {
  page: 'Page',
  host: 'Host',
  entryPage: 'Entry page',
  exitPage: 'Exit page',
  referrer: 'Referrer',
  campaign: 'Campaign',
  browser: 'Browser',
  system: 'System',
  device: 'Device',
  country: 'Country',
  place: 'Place',
  status: 'Status',
  errorPage: 'Error on',
  bot: 'Bot',
}
