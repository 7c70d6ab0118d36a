import { figure } from '../support/measure.js'

/** Wraps contenders to call `check(result, name)` after each round, so that only correct runs are timed. */
export function checked(contenders, check) {
  const entries = Object.entries(contenders).map(([name, contender]) => [
    name,
    async (folder) => {
      const result = await contender(folder)
      check(result, name)
      return result
    },
  ])
  return Object.fromEntries(entries)
}

export function printCosts(results) {
  for (const [name, { seconds, peakMiB, bytes }] of Object.entries(results)) {
    const [memory, size] = [peakMiB.toFixed(0), (bytes / 2 ** 20).toFixed(1)]
    figure(name, seconds, `s ${memory.padStart(6)} MiB at the peak ${size.padStart(8)} MiB of output`)
  }
}

/** Prints the ratio of our time to a peer's, if the peer is available. */
export function printRatio(results, ours, peer, goal) {
  if (results[peer]) figure(`${ours} / ${peer}`, results[ours].over(peer), '×', goal)
  else console.log(`  ${ours} / ${peer}: NOT MEASURED`)
}
