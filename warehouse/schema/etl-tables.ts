import { UsageError } from '../../common/errors.js'
import type { Settings } from '../../config/settings.js'
import { keptColumns } from '../../format/kept-columns.js'
import type { TableDefinition } from './tables.js'
import { EVENTS, ORIGIN, PAGEVIEWS, REJECTED, VISIT_FACTS, VISITS } from './tables.js'
import { typedColumnsOf } from './typed-columns.js'

/** Columns that the engines' file scans and the parsers add beside a table's own. */
const SCAN_COLUMNS = [
  'dt',
  'file_no',
  'row_id',
  'file_index',
  'file_row_number',
  'filename',
  'forwarded_for',
  'prefetch_hint',
]

/**
 * The tables that `etl` writes, with the columns of `parsing.keep`. Throws if one of those has a reserved name. Working
 * columns need no reserving: where they share a relation with kept columns they start with `_`, which no kept column does.
 */
export function etlTables(settings: Pick<Settings, 'parsing'>) {
  const kept = keptColumns(settings)
  const declared = [ORIGIN, PAGEVIEWS, EVENTS].flatMap(({ name, columns }) => [...columns, ...typedColumnsOf(name)])
  const reserved = new Set([...declared.map(({ name }) => name.toLowerCase()), ...SCAN_COLUMNS])
  for (const [index, { name }] of kept.entries()) {
    if (reserved.has(name)) {
      throw new UsageError(
        `parsing.keep: there is a column named ${name} already; take ${settings.parsing.keep[index]} out`,
      )
    }
    reserved.add(name)
  }
  const widened = (table: TableDefinition): TableDefinition => ({ ...table, columns: [...table.columns, ...kept] })
  return {
    origin: widened(ORIGIN),
    rejected: REJECTED,
    pageviews: widened(PAGEVIEWS),
    visits: VISITS,
    facts: VISIT_FACTS,
    events: EVENTS,
  }
}
