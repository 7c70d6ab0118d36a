import { createWriteStream } from 'node:fs'
import { mkdir, rm } from 'node:fs/promises'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { Config } from '../../config/load.js'
import { isHdfsUrl } from '../../connectors/hdfs/url.js'
import { WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { workFolder } from '../../warehouse/storage/work-folder.js'

/** Yields each file with a local path. An HDFS file is downloaded, and the copy is deleted at the next iteration. */
export async function* localCopies<File extends { location: string }>(config: Config, files: readonly File[]) {
  const folder = await workFolder(config.dir, 'export')
  try {
    for (const [index, file] of files.entries()) {
      if (!isHdfsUrl(file.location)) {
        yield { file, local: file.location }
        continue
      }
      const local = path.join(folder, `${index}.parquet`)
      await mkdir(folder, { recursive: true, mode: 0o700 })
      await pipeline(new WebHdfs(file.location, config).stream(''), createWriteStream(local))
      yield { file, local }
      await rm(local)
    }
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
