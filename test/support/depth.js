// `npm test` takes a sample of the slow exhaustive tests, and test/services/exhaustive.test.js takes all.

/** A crash or takeover is tried at one step in this many. */
export const STEP_STRIDE = Number(process.env.STEP_STRIDE ?? 13)

export const SEEDS = Number(process.env.SEEDS ?? 1)
