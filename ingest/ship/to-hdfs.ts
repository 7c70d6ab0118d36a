import { randomBytes } from 'node:crypto'
import path from 'node:path/posix'
import { codeOf, ignoreMissing, MillraceError, UsageError } from '../../common/errors.js'
import { DENIED, WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import type { Destination, DestinationOptions } from '../destination.js'
import { contentOf, readStored, sha256Of } from './content.js'
import { Spool } from './spool.js'
import { conflict, type SpoolFile } from './transport.js'

/** Ships to a folder of HDFS. */
export async function open(url: string, options: DestinationOptions): Promise<Destination> {
  const name = new WebHdfs(url, options.config).locate('')
  async function deliver(file: SpoolFile, signal: AbortSignal): Promise<void> {
    await upload(file, new WebHdfs(url, options.config, signal)).catch((error) => {
      throw codeOf(error) === DENIED ? new UsageError(error.message) : error
    })
  }
  return new Spool({ name, deliver }, options)
}

/** Stores a file under its name, unless it is there already. Says whether it was new. */
export async function upload(file: SpoolFile, hdfs: WebHdfs): Promise<boolean> {
  // Hive and Spark skip a folder that begins with a dot. In it each try has a draft of its own, because a try that
  // timed out may still be writing.
  const drafts = path.join(path.dirname(file.name), `.${path.basename(file.name)}.tmp`)
  await hdfs.delete(drafts, { recursive: true })
  if (await isStored(file, hdfs)) return false

  const temporary = `${drafts}/${randomBytes(4).toString('hex')}.tmp`
  // The name node explains a refusal. A data node may only hang up on the upload.
  await hdfs.mkdirs(drafts)
  async function beforePublish() {
    if ((await hdfs.status(temporary))?.size !== file.bytes) throw new MillraceError(`${file.name} arrived cut short`)
  }
  // If another copy came meanwhile this fails, and the next try compares the two.
  await hdfs.publish(file.name, contentOf(file.path), { temporary, beforePublish })
  await hdfs.delete(drafts, { recursive: true })
  return true
}

async function isStored(file: SpoolFile, hdfs: WebHdfs): Promise<boolean> {
  // Asking first spares the name node's log an exception for each new file.
  if (!(await hdfs.status(file.name)) && !(await hdfs.status(`${file.name}.gz`))) return false
  const stored = await readStored(file.name, sha256Of, (name) => hdfs.stream(name)).catch(ignoreMissing)
  if (stored !== undefined && stored !== (await sha256Of(contentOf(file.path)))) throw conflict(file.name)
  return stored !== undefined
}
