import { readFile } from 'node:fs/promises'
import { ignoreMissing, MillraceError } from '../../common/errors.js'

/** An entry of the position file of Flume's TAILDIR source. */
interface FlumePosition {
  readonly inode: number
  readonly pos: number
  readonly file: string
}

/** Reads Flume's position file. There are no positions if there is no file, or it is empty as Flume first makes it. */
export async function readFlumePositions(file: string): Promise<FlumePosition[]> {
  const text = (
    await readFile(file, 'utf8').catch((error) => ignoreMissing(Object.assign(error, { path: file })))
  )?.trim()
  if (!text) return []
  try {
    const positions: FlumePosition[] = JSON.parse(text)
    if (positions.every(({ inode, pos }) => Number.isInteger(inode) && Number.isSafeInteger(pos) && pos >= 0)) {
      return positions
    }
  } catch {}
  throw new MillraceError(
    `${file} is damaged: it should be like [{"inode":1,"pos":2,"file":"/a.log"}]; mend it, or remove it to read every log from its start`,
  )
}
