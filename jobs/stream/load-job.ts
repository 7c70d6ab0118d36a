import { existsSync } from 'node:fs'
import { createRequire, register } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { z } from 'zod'
import { openPlaces, type PlaceFinder } from '../../analysis/places/places.js'
import { codeOf, messageOf, UsageError } from '../../common/errors.js'
import { type Config, resolvePath } from '../../config/load.js'
import { TOPIC } from '../../config/sections/kafka.js'
import { validate } from '../../config/validate.js'
import type { StreamContext, StreamJob } from './job.js'
import { type Job, processRecords } from './outcomes.js'
import { SQL_NAME, type StreamTable } from './tables.js'

const isTable = (table: unknown) => typeof table === 'object' && table !== null && 'name' in table && 'key' in table

const jobSchema = z.strictObject({
  name: z.string().regex(TOPIC, 'expected a name of letters, digits and . _ -'),
  topic: z.string().regex(TOPIC, "expected a topic's name"),
  tables: z
    .array(z.custom<StreamTable>(isTable, 'expected the result of runningTotals, slidingWindows or keyedState'))
    .refine((tables) => new Set(tables.map(({ name }) => name)).size === tables.length, 'two tables share a name'),
  views: z.record(z.string().regex(SQL_NAME), z.string()).optional(),
  process: z.custom<StreamJob['process']>((process) => typeof process === 'function', 'expected a function'),
})

/** The job that a command line names: `live`, or a module's path. */
export async function loadJob(named: string, config: Config): Promise<Job> {
  if (named === 'live') return (await import('./live-job.js')).liveJob(config)
  if (!existsSync(named)) throw new UsageError(`there is no job ${named}; give the path of a module, or live`)

  const url = pathToFileURL(path.resolve(named))
  lendOwnPackage(url)
  const { default: job } = await import(url.href).catch((error) => {
    const isUnknown = codeOf(error) === 'ERR_UNKNOWN_FILE_EXTENSION'
    const advice = isUnknown ? '; write the job as .js or .mjs (.ts needs Node 22.18 or later)' : ''
    throw new UsageError(`${named}: ${messageOf(error)}${advice}`, { cause: error })
  })
  if (job === undefined)
    throw new UsageError(`${named} has no default export; end it with export default defineStreamJob(…)`)
  const [valid, context] = [validate(jobSchema, job, () => named), contextOf(config)]
  return { ...valid, processBatch: (records) => processRecords(valid, records, context) }
}

/** Where millrace is installed globally, a job's import of it would fail. It gets the copy that is running. */
function lendOwnPackage(job: URL): void {
  try {
    createRequire(job).resolve('millrace')
  } catch {
    const own = JSON.stringify(new URL('../../index.js', import.meta.url).href)
    const hook = `export const resolve = (name, context, next) => next(name === 'millrace' ? ${own} : name, context)`
    register(`data:text/javascript,${encodeURIComponent(hook)}`)
  }
}

function contextOf(config: Config): StreamContext {
  let places: Promise<PlaceFinder> | undefined
  return {
    async placeOf(address) {
      const { ipDatabase } = config.analysis
      if (!ipDatabase)
        throw new UsageError('the job looks up IP addresses; set analysis.ipDatabase to an xdb or MMDB file')
      places ??= openPlaces(resolvePath(config, ipDatabase))
      return (await places)(address)
    },
  }
}
