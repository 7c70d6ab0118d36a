import { MillraceError, UsageError } from '../../common/errors.js'
import { createZone } from '../../common/zone.js'
import type { Config } from '../../config/load.js'
import { escapeList } from '../parameter-schemas.js'
import { parseSessionParameters } from '../sessions/parameters.js'
import type { NewTask } from './task.js'

/** A task that has killed this many workers would probably kill the next one too. */
export const MAX_ATTEMPTS = 3
export const TOO_MANY_ATTEMPTS = `${MAX_ATTEMPTS} workers died or lost their connection while running it; run it with millrace analyze --task to see why`

const MAX_NAME = 255

export class TaskTakenOver extends MillraceError {
  constructor(id: number) {
    super(`task ${id} was taken over by another worker, whose result stands`)
  }
}

export const localNow = (config: Config): string => createZone(config.timezone).localText(Date.now())

/** Validates a new task, and returns its name and parameters in stored form. */
export function serializeTask({ name, parameters }: NewTask): { name: string; parameters: string } {
  if (name && name.length > MAX_NAME) throw new UsageError(`a task's name may have ${MAX_NAME} characters; shorten it`)
  const json = JSON.stringify(parseSessionParameters(parameters), (_, value) =>
    Array.isArray(value) ? escapeList(value) : value,
  )
  // Escape emoji, because an existing table may use MySQL's three-byte utf8.
  const escaped = json.replace(/[\ud800-\udfff]/g, (half) => `\\u${half.charCodeAt(0).toString(16)}`)
  return { name: name || 'Session analysis', parameters: escaped }
}
