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
import { type BatchStreamJob, processRecords } from './process.js'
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

/** Imports a job module by path, or returns the built-in job `live`. */
export async function loadJob(nameOrPath: string, config: Config): Promise<BatchStreamJob> {
  if (nameOrPath === 'live') return (await import('./live-job.js')).liveJob(config)
  if (!existsSync(nameOrPath)) throw new UsageError(`there is no job ${nameOrPath}; give the path of a module, or live`)

  const url = pathToFileURL(path.resolve(nameOrPath))
  provideMillraceImport(url)
  const { default: job } = await import(url.href).catch((error) => {
    const isUnknown = codeOf(error) === 'ERR_UNKNOWN_FILE_EXTENSION'
    const hint = isUnknown ? '; write the job as .js or .mjs (.ts needs Node 22.18 or later)' : ''
    throw new UsageError(`${nameOrPath}: ${messageOf(error)}${hint}`, { cause: error })
  })
  if (job === undefined)
    throw new UsageError(`${nameOrPath} has no default export; end it with export default defineStreamJob(…)`)
  const [valid, context] = [validate(jobSchema, job, () => nameOrPath), createContext(config)]
  return { ...valid, processBatch: (records) => processRecords(valid, records, context) }
}

/** Resolves a job's import of `millrace` to the running copy if it would fail, as it does with a global install. */
function provideMillraceImport(job: URL): void {
  try {
    createRequire(job).resolve('millrace')
  } catch {
    const own = JSON.stringify(new URL('../../index.js', import.meta.url).href)
    const hook = `export const resolve = (name, context, next) => next(name === 'millrace' ? ${own} : name, context)`
    register(`data:text/javascript,${encodeURIComponent(hook)}`)
  }
}

function createContext(config: Config): StreamContext {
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
