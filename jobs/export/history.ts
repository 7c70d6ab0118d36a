// Where the warehouse's tables have been exported to, so that `remove` can name the copies.
import { hash } from 'node:crypto'
import { existsSync } from 'node:fs'
import path from 'node:path'
import { groupBy, sortBy } from '../../common/collections.js'
import { messageOf } from '../../common/errors.js'
import { listFolder, writeDurably } from '../../common/files.js'
import { readVersioned, statePath, versionedJson } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'

export interface PastExport {
  /** The warehouse's table, the MySQL table, and its server without a login. */
  readonly table: string
  readonly into: string
  readonly server: string
  /** The days that were ever exported there. The empty text stands for a table without days. */
  readonly days: readonly string[]
}

const TABLE_FILE = /^warehouse\/([^/]+)\/(?:(?:.*\/)?dt=([^/]+)\/)?/

/** `files` are relative to the data folder. The export has succeeded, so a failure here is only a warning. */
export async function recordExport(
  { dir }: Config,
  { table: into, server }: { table: string; server: string },
  files: readonly string[],
  warn?: (message: string) => void,
): Promise<void> {
  if (!existsSync(statePath(dir))) return
  const parts = files.map((file) => TABLE_FILE.exec(file.replaceAll(path.sep, '/')))
  for (const [table, own] of groupBy(parts, (part) => part?.[1])) {
    if (table === undefined) continue
    const file = statePath(dir, 'exports', `${hash('sha256', JSON.stringify([table, into, server])).slice(0, 16)}.json`)
    try {
      const earlier = (await readVersioned<PastExport>(file))?.days ?? []
      const days = [...new Set([...earlier, ...own.map((part) => part?.[2] ?? '')])].sort()
      if (days.length > earlier.length)
        await writeDurably(file, versionedJson({ table, into, server, days } satisfies PastExport))
    } catch (error) {
      warn?.(`the export is done, but could not be noted for millrace remove: ${messageOf(error)}`)
    }
  }
}

export async function pastExports({ dir }: Config): Promise<PastExport[]> {
  const names = (await listFolder(statePath(dir, 'exports'))).filter((name) => name.endsWith('.json'))
  const all = await Promise.all(names.map((name) => readVersioned<PastExport>(statePath(dir, 'exports', name))))
  return sortBy(
    all.flatMap((each) => each ?? []),
    ({ table, into, server }) => `${table} ${into} ${server}`,
  )
}
