import type { Settings } from '../config/settings.js'
import { keptColumns } from '../format/extra-columns.js'
import { EVENTS, ORIGIN, PAGEVIEWS, REJECTED, type TableDefinition, VISITS } from '../warehouse/schema/tables.js'

type EtlTables = Record<'origin' | 'rejected' | 'pageviews' | 'visits' | 'events', TableDefinition>

/** The tables that `etl` writes, with the extra fields that the settings keep. */
export function tablesFor(settings: Settings): EtlTables {
  const widened = (table: TableDefinition) => ({ ...table, columns: [...table.columns, ...keptColumns(settings)] })
  return { origin: widened(ORIGIN), rejected: REJECTED, pageviews: widened(PAGEVIEWS), visits: VISITS, events: EVENTS }
}
