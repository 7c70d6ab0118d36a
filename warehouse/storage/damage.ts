import { MillraceError, messageOf } from '../../common/errors.js'

/** Matches the name of a committed file, or of a reader's link to one. Staged and working files have other names. */
const TABLE_FILE = /\bpart-\d{6,}-[0-9a-f]{8}-\d+\.parquet/

/** A clearer error, if the engine failed to read a table's file. */
export function damagedFileError(error: unknown): MillraceError | undefined {
  const [firstLine = ''] = messageOf(error).split('\n')
  const file = /^(?:IO|Invalid Input) Error/.test(firstLine) && TABLE_FILE.exec(firstLine)?.[0]
  if (!file) return undefined
  const message = `the table file ${file} cannot be read; millrace verify names all the damage, and how to mend it`
  return new MillraceError(message, { cause: error })
}
