import { UsageError } from '../common/errors.js'
import type { ParseSettings } from './formats.js'

/** The columns of the tables, of their typed views and of the steps that make them. */
const TAKEN = `valid remote_addr remote_user time_local request status body_bytes_sent http_referer http_user_agent guid
  instant_ms method host is_bot reason screen language log_id log_line dt session visit_step page_staylong visit_start_ms
  stay_ms time ts bytes status_code path forwarded_for file_no row_id visitor event page keyword category_ids product_ids
  user_id file_index file_row_number filename`.split(/\s+/)

/** A text column for each field of `parsing.keep`, in its order. */
export function keptColumns({
  parsing,
}: Pick<ParseSettings, 'parsing'>): { name: string; type: 'STRING'; doc: string }[] {
  const taken = new Set(TAKEN)
  return parsing.keep.map((field) => {
    const name = field
      .toLowerCase()
      .replace(/\W/g, '_')
      .replace(/^_+/, '')
      .replace(/^(?![a-z])/, 'field_')
    if (taken.has(name))
      throw new UsageError(`parsing.keep: there is a column named ${name} already; take ${field} out`)
    taken.add(name)
    return { name, type: 'STRING', doc: `The field \`${field}\`, as logged` }
  })
}
