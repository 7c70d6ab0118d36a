import type { Config } from '../../config/load.js'

export interface RouteContext {
  readonly config: Config
  /** Reports a problem to the server's operator. */
  readonly warn: (message: string) => void
}
