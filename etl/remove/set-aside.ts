// An overlong line is in set-aside/, and a placeholder stands for it in its raw file. The two are removed together.
import { parseRawName, type RawName } from '../../ingest/raw-name.js'
import type { Store } from '../../warehouse/storage/store.js'

const PLACEHOLDER = /^#millrace: .* set aside \(log [0-9a-f]{12}, byte (\d+)\)/

export type SetAsideFiles = Awaited<ReturnType<typeof listSetAside>>

export async function listSetAside(store: Store) {
  const files = (await store.list('set-aside')).map((name) => ({ ...parseRawName(name), path: `set-aside/${name}` }))
  // Such a name has the line's offset in its log where a raw file's has a line number.
  const byPlace = new Map(files.map(({ stream, firstLine, path }) => [`${stream} ${firstLine}`, path]))
  return {
    files,
    /** The path of the file for which a line of a raw file stands, if it stands for one. */
    fileOf: ({ stream }: RawName, line: Buffer | string): string | undefined =>
      byPlace.size > 0 ? byPlace.get(`${stream} ${PLACEHOLDER.exec(line.toString())?.[1]}`) : undefined,
  }
}
