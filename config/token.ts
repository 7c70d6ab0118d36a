import { UsageError } from '../common/errors.js'

/** Passes a token that is long enough and fits in a header, or the lack of one. */
export function checkedToken(what: string, token: string | undefined): string | undefined {
  if (token === undefined || /^[!-~]{16,}$/.test(token)) return token
  throw new UsageError(`${what} needs 16 or more ASCII characters and no space; make one with: openssl rand -hex 24`)
}
