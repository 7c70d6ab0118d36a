import { totalmem } from 'node:os'
import type { Config } from '../../config/load.js'

/** The bytes that the embedded engine may use before it spills to disk. */
export const memoryBudget = (config: Config): number =>
  config.etl.memory ?? Math.min(2 ** 30, Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2)
