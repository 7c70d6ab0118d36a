import { randomBytes } from 'node:crypto'
import path from 'node:path/posix'
import { codeOf, MillraceError } from '../../config/errors.js'
import type { Destination, DestinationOptions } from '../destination.js'
import { WebHdfs } from '../webhdfs.js'
import { contentOf, sha256Of, storedSha256 } from './content.js'
import { conflict, type SpoolFile } from './courier.js'
import { spoolTo } from './spool.js'

/** Ships to a folder of HDFS. */
export async function open(url: string, options: DestinationOptions): Promise<Destination> {
  const name = new WebHdfs(url, options.config).locate('')
  return spoolTo({ name, deliver: (file, signal) => deliver(file, new WebHdfs(url, options.config, signal)) }, options)
}

async function deliver(file: SpoolFile, hdfs: WebHdfs): Promise<void> {
  // Hive and Spark skip a folder that begins with a dot. In it each try has a draft of its own, because a try that
  // timed out may still be writing.
  const drafts = path.join(path.dirname(file.name), `.${path.basename(file.name)}.tmp`)
  if (!(await isStored(file, hdfs))) {
    const draft = `${drafts}/${randomBytes(4).toString('hex')}.tmp`
    await hdfs.delete(drafts, { recursive: true })
    await hdfs.create(draft, contentOf(file.path))
    if ((await hdfs.status(draft))?.size !== file.bytes) throw new MillraceError(`${file.name} arrived cut short`)
    await hdfs.rename(draft, file.name).catch(async (error) => {
      if (codeOf(error) !== 'EEXIST' || !(await isStored(file, hdfs))) throw error
    })
  }
  await hdfs.delete(drafts, { recursive: true })
}

async function isStored(file: SpoolFile, hdfs: WebHdfs): Promise<boolean> {
  // Asking first spares the name node's log an exception for each new file.
  if (!(await hdfs.status(file.name)) && !(await hdfs.status(`${file.name}.gz`))) return false
  const stored = await storedSha256(file.name, (name) => hdfs.stream(name))
  if (stored !== undefined && stored !== (await sha256Of(contentOf(file.path)))) throw conflict(file.name)
  return stored !== undefined
}
