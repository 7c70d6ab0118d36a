import { UsageError } from '../common/errors.js'

/** Throws if a token is too short, or cannot be sent in an HTTP header. */
export function checkedToken(what: string, token: string | undefined): string | undefined {
  if (token === undefined || /^[!-~]{16,}$/.test(token)) return token
  throw new UsageError(`${what} needs 16 or more ASCII characters and no space; make one with: openssl rand -hex 24`)
}
