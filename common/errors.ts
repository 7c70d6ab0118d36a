import { closest, distance } from 'fastest-levenshtein'

/** A failure that the user can act on. Its message names the cause and the remedy; the exit status is 1. */
export class MillraceError extends Error {
  override name = 'MillraceError'
}

/** Wrong usage or configuration; the exit status is 2. */
export class UsageError extends MillraceError {
  override name = 'UsageError'
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined
}

/** For `.catch`: a missing file gives `undefined`, and any other error is rethrown. */
export function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: 'no such file or folder; check the path',
  EACCES: 'permission denied; check its owner and mode',
  EPERM: 'not permitted; check its owner and mode',
  ENOSPC: 'the disk is full; free some space and run the command again, nothing stored is lost',
  EDQUOT: 'the disk quota is used up; free some space and run the command again, nothing stored is lost',
  EROFS: 'the file system is read-only',
  EISDIR: 'it is a folder, and a file is needed',
  ENOTDIR: 'a part of the path is a file, and a folder is needed',
}

/** A message for the user, from any thrown value. */
export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  const cause = SYSTEM_CAUSES[codeOf(error) ?? '']
  if (!cause) return error.message
  return 'path' in error ? `${error.path}: ${cause}` : cause
}

/** A hint for a mistyped name: the closest known name, or else a list of them all. */
export function suggest(typed: string, known: readonly string[]): string {
  const plain = (name: string) => name.toLowerCase().replace(/[-_]/g, '')
  const names = new Map(known.map((name) => [plain(name), name]))
  const nearest = closest(plain(typed), [...names.keys()])
  const isNear = nearest !== undefined && distance(plain(typed), nearest) <= Math.max(2, typed.length / 2)
  return isNear ? `did you mean ${names.get(nearest)}?` : `choose from ${known.join(', ')}`
}
