// The protocol between agent and receiver: one PUT per file, with the name in the query string and the content,
// optionally gzipped, as the body. Size and checksum refer to the uncompressed content.
import { type Config, resolvePath } from '../../config/load.js'
import { checkedToken } from '../../config/token.js'
import { readToken } from '../../connectors/http.js'
import type { FileRefused } from './transport.js'

export const ROUTE = '/ship/v1/file'
export const SIZE_HEADER = 'millrace-size'
export const SHA256_HEADER = 'millrace-sha256'

export const STATUS_BY_REASON: Record<FileRefused['reason'], number> = {
  name: 400,
  conflict: 409,
  size: 413,
  checksum: 422,
}

export const HOW_TO_SET_TOKEN = 'set MILLRACE_SHIP_TOKEN or ship.tokenFile, to the same token on agents and receiver'

/** Reads the shared token, if any. Call it for each file, so that a token file can change without a restart. */
export async function shipToken(config: Config): Promise<string | undefined> {
  const { token: written, tokenFile } = config.ship
  const token = tokenFile
    ? await readToken(resolvePath(config, tokenFile), 'ship.tokenFile')
    : (written ?? (process.env.MILLRACE_SHIP_TOKEN || undefined))
  return checkedToken('the shipping token', token)
}
