// What an agent and a receiver agree on. A file is one PUT, with its name in the query and its bytes, plain or
// gzipped, as the body. Size and checksum are of the plain bytes.
import { type Config, resolvePath } from '../../config/load.js'
import { checkedToken } from '../../config/token.js'
import { readToken } from '../../connectors/http.js'
import type { FileRefused } from './transport.js'

export const ROUTE = '/ship/v1/file'
export const SIZE_HEADER = 'millrace-size'
export const SHA256_HEADER = 'millrace-sha256'

/** The answer that lets an agent remove its copy. */
export interface Receipt {
  readonly sha256: string
  /** False for a repeat, which added nothing. */
  readonly isNew: boolean
}

export const STATUS_OF_REFUSAL: Record<FileRefused['reason'], number> = {
  name: 400,
  conflict: 409,
  size: 413,
  checksum: 422,
}

export const HOW_TO_SET_TOKEN = 'set MILLRACE_SHIP_TOKEN or ship.tokenFile, to the same token on agents and receiver'

/** The shared token, if there is one. Ask for each file, so that a token file can be replaced without a restart. */
export async function shipToken(config: Config): Promise<string | undefined> {
  const { token: written, tokenFile } = config.ship
  const token = tokenFile
    ? await readToken(resolvePath(config, tokenFile), 'ship.tokenFile')
    : (written ?? (process.env.MILLRACE_SHIP_TOKEN || undefined))
  return checkedToken('the shipping token', token)
}
