/** Something wrong with the stored data. */
export interface Problem {
  readonly message: string
  /** The days whose rebuilding mends it. None if no rebuild can. */
  readonly days: readonly string[]
}
