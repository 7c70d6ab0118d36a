import { syncBuiltinESMExports } from 'node:module'
import timers from 'node:timers/promises'

/** Runs `work` with every `sleep` skipped and `Math.random` fixed, and returns the delays that were asked for. */
export async function recordDelays(work, random = 1) {
  const [delays, real] = [[], { setTimeout: timers.setTimeout, random: Math.random }]
  timers.setTimeout = async (ms, _, options) => {
    if (!options?.signal?.aborted) delays.push(ms)
  }
  Math.random = () => random
  syncBuiltinESMExports()
  try {
    await work()
    return delays
  } finally {
    timers.setTimeout = real.setTimeout
    Math.random = real.random
    syncBuiltinESMExports()
  }
}
