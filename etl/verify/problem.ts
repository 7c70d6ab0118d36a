/** Something wrong with the stored data. */
export interface Problem {
  readonly message: string
  /** The days to rebuild to repair it. Empty if no rebuild can. */
  readonly days: readonly string[]
}
