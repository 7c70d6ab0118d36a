import { mkdir } from 'node:fs/promises'
import { statePath } from '../../../config/data-folder.js'
import type { Config } from '../../../config/load.js'
import { prepareFolder } from '../../../config/remember.js'
import { HdfsStore } from '../../storage/hdfs/store.js'
import { openStore } from '../../storage/store.js'
import { workFolder } from '../../storage/work-folder.js'

/** One application's working folders. They lie beside the warehouse, which every executor can reach. */
export interface Scratch {
  locate(name: string): string
  remove(name: string): Promise<void>
  release(): Promise<void>
}

export async function openScratch(config: Config): Promise<Scratch> {
  const store = await openStore(config)
  await prepareFolder(config.dir)
  const { path, release } = store instanceof HdfsStore ? await store.workFolder('spark') : await localFolder()
  return {
    locate: (name) => store.locate(`${path}/${name}`),
    remove: (name) => store.remove(`${path}/${name}`),
    release,
  }

  async function localFolder() {
    // With no state/ it would be in this machine's temporary folder.
    await mkdir(statePath(config.dir), { recursive: true })
    const path = store.pathOf(await workFolder(config.dir, 'spark'))
    return { path, release: () => store.remove(path) }
  }
}
