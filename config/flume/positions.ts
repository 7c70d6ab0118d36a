import { readFile } from 'node:fs/promises'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import { checkJsonNesting } from '../../common/nesting.js'

/** Reads TAILDIR's position file. Returns no positions if the file is missing, or empty as Flume first creates it. */
export async function readFlumePositions(file: string) {
  const text = await readFile(file, 'utf8').catch((error) => ignoreMissing(Object.assign(error, { path: file })))
  if (!text?.trim()) return []
  checkJsonNesting(text, file)
  try {
    const positions: { inode: number; pos: number; file: string }[] = JSON.parse(text.trim())
    if (positions.every(({ inode, pos }) => Number.isInteger(inode) && Number.isSafeInteger(pos) && pos >= 0)) {
      return positions
    }
  } catch {}
  throw new MillraceError(
    `${file} is damaged: it should be like [{"inode":1,"pos":2,"file":"/a.log"}]; mend it, or remove it to read every log from its start`,
  )
}
