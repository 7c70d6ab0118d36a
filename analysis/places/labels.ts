import { resolvePath } from '../../config/load.js'
import { defineLabels } from '../../warehouse/engines/labels.js'
import type { QueryContext } from '../query-context.js'
import { openPlaces } from './places.js'

/** Defines a view with the `country`, `city` and full `place` of each address in a query's `value` column. */
export async function definePlaces({ config, engine }: QueryContext, name: string, values: string): Promise<void> {
  const { ipDatabase = '', placeLanguage } = config.analysis
  const find = await openPlaces(resolvePath(config, ipDatabase), placeLanguage)
  await defineLabels(engine, { name, values, columns: ['country', 'city', 'place'] }, async (address) => {
    const found = await find(address)
    return (
      found && { ...found, place: [...new Set([found.city, found.region, found.country])].filter(Boolean).join(', ') }
    )
  })
}
