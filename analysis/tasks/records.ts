import { UsageError } from '../../common/errors.js'
import { createZone } from '../../common/zone.js'
import type { Config } from '../../config/load.js'
import { writeList } from '../parameter-kinds.js'
import { parseSessionParameters } from '../sessions/parameters.js'
import type { NewTask } from './task.js'

/** A task that has ended this many workers would end the next too. */
export const MAX_ATTEMPTS = 3
export const GIVEN_UP = `${MAX_ATTEMPTS} workers died or lost their connection while running it; run it with millrace analyze --task to see why`

const MAX_NAME = 255

export const now = (config: Config): string => createZone(config.timezone).localText(Date.now())

/** A new task's name and parameters, checked, as they are stored. */
export function describeTask({ name, parameters }: NewTask): { name: string; parameters: string } {
  if (name && name.length > MAX_NAME) throw new UsageError(`a task's name may have ${MAX_NAME} characters; shorten it`)
  const json = JSON.stringify(parseSessionParameters(parameters), (_, value) =>
    Array.isArray(value) ? writeList(value) : value,
  )
  // An existing table may be in MySQL's three-byte utf8, which holds an emoji only when it is escaped.
  const escaped = json.replace(/[\ud800-\udfff]/g, (half) => `\\u${half.charCodeAt(0).toString(16)}`)
  return { name: name || 'Session analysis', parameters: escaped }
}
