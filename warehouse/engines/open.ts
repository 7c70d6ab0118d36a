import type { Config } from '../../config/load.js'
import type { Engine } from './engine.js'

/** Opens the configured engine for one piece of work, and closes it afterwards. */
export async function withEngine<Result>(config: Config, work: (engine: Engine) => Promise<Result>): Promise<Result> {
  const engine = await openEngine(config)
  try {
    return await work(engine)
  } finally {
    await engine.close()
  }
}

export async function openEngine(config: Config): Promise<Engine> {
  if (config.etl.engine === 'spark') return (await import('./spark/engine.js')).openSpark(config)
  const { openDuckDb } = await import('./duckdb/engine.js')
  return openDuckDb(config)
}
