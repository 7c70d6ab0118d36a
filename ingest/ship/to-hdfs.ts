import { randomBytes } from 'node:crypto'
import path from 'node:path/posix'
import { codeOf, ignoreMissing, MillraceError, UsageError } from '../../common/errors.js'
import { DENIED, WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { readStored, sha256Of, streamFile } from './byte-stream.js'
import { conflict, type DestinationOptions, type SpoolFile, type Transport } from './transport.js'

export const open = (url: string, { config }: DestinationOptions): Transport => ({
  name: new WebHdfs(url, config).locate(''),
  async deliver(file, signal) {
    await uploadToHdfs(file, new WebHdfs(url, config, signal)).catch((error) => {
      throw codeOf(error) === DENIED ? new UsageError(error.message) : error
    })
  },
})

/** Uploads a file unless it is already stored. Returns whether it was new. */
export async function uploadToHdfs(file: SpoolFile, hdfs: WebHdfs): Promise<boolean> {
  // Hive and Spark skip folders that begin with a dot. Each attempt has its own temporary file there, because an
  // attempt that timed out may still be writing.
  const hiddenFolder = path.join(path.dirname(file.name), `.${path.basename(file.name)}.tmp`)
  await hdfs.delete(hiddenFolder, { recursive: true })
  if (await isStored(file, hdfs)) return false

  const temporary = `${hiddenFolder}/${randomBytes(4).toString('hex')}.tmp`
  // Get any permission error from the name node; a data node may just close the connection.
  await hdfs.mkdirs(hiddenFolder)
  async function beforePublish() {
    if ((await hdfs.status(temporary))?.size !== file.bytes) throw new MillraceError(`${file.name} arrived cut short`)
  }
  // If another copy has arrived meanwhile, the rename fails and the retry compares the two.
  await hdfs.publish(file.name, streamFile(file.path), { temporary, beforePublish })
  await hdfs.delete(hiddenFolder, { recursive: true })
  return true
}

async function isStored(file: SpoolFile, hdfs: WebHdfs): Promise<boolean> {
  // Checking the status first avoids an exception in the name node's log for each new file.
  if (!(await hdfs.status(file.name)) && !(await hdfs.status(`${file.name}.gz`))) return false
  const stored = await readStored(file.name, sha256Of, (name) => hdfs.stream(name)).catch(ignoreMissing)
  if (stored !== undefined && stored !== (await sha256Of(streamFile(file.path)))) throw conflict(file.name)
  return stored !== undefined
}
