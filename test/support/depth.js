// `npm test` takes a sample of the slow tests. The services suite runs each file that imports this one again, with
// EXHAUSTIVE=1, and then only its `sampledTest`s, in full, and its `slowTest`s.
import { test } from 'uvu'

const IS_EXHAUSTIVE = process.env.EXHAUSTIVE === '1'

/** A crash or takeover is tried at one step in this many. */
export const STEP_STRIDE = IS_EXHAUSTIVE ? 1 : 13

/** How many seeds a property test tries, unless SEEDS says. */
export const seedCount = (sample, all) => Number(process.env.SEEDS ?? (IS_EXHAUSTIVE ? all : sample))

/** A test whose work depends on `STEP_STRIDE` or `seedCount`. */
export const sampledTest = IS_EXHAUSTIVE ? test.only : test

/** A test that `npm test` has no time for. */
export const slowTest = IS_EXHAUSTIVE ? test.only : test.skip
