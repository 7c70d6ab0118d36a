import { createHash } from 'node:crypto'
import { realpath, symlink } from 'node:fs/promises'
import path from 'node:path'
import { codeOf } from '../../common/errors.js'
import { makeFolder } from '../../common/files.js'
import { acquireLock, type Lock } from '../../common/lock.js'
import { collectorsFolder } from '../../config/agent.js'
import { isWithin } from '../tail/patterns.js'

export const lockFolder = (stateFolder: string): string => path.join(stateFolder, 'lock')

/** Creates and locks a state folder. If it is outside the data folder, a symlink there lets `status` find it. */
export async function lockPositions(dir: string, stateFolder: string): Promise<Lock> {
  const collectors = collectorsFolder(dir)
  await makeFolder(stateFolder)
  if (!isWithin(collectors, stateFolder)) {
    const target = await realpath(stateFolder)
    const link = path.join(collectors, `flume-${createHash('sha256').update(target).digest('hex').slice(0, 8)}`)
    await makeFolder(collectors)
    await symlink(target, link).catch((error) => {
      if (codeOf(error) !== 'EEXIST') throw error
    })
  }
  return acquireLock(
    lockFolder(stateFolder),
    ({ pid, host }) =>
      `another collector (process ${pid} on ${host}) is using the positions in ${stateFolder}; stop it first, or leave the logs to it`,
  )
}
