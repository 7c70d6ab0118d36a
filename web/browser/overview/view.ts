import type { Traffic } from '../../../analysis/traffic/result.js'
import type { Query } from '../location.js'

/** The overview's state. The app keeps it in the URL, and the report in memory. */
export interface View {
  readonly query: Query
  change(changes: Query): void
  /** Absent in the report, which has no server. */
  readonly server?: {
    hrefWith(changes: Query): string
    /** Fetches the same figures with complete lists. */
    fetchAll(): Promise<Traffic>
  }
}
