import { createHash, randomBytes } from 'node:crypto'
import { access, constants, mkdir, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { ignoreMissing } from '../../common/errors.js'
import { listFolder } from '../../common/files.js'
import { isRunning, ownIdentity } from '../../common/process-identity.js'
import { DAY_MS } from '../../common/time.js'
import { statePath } from '../../config/data-folder.js'

/** The folder of a process on another machine counts as abandoned after this long. */
const REMOTE_OWNER_TIMEOUT_MS = 2 * DAY_MS

/**
 * A path for a folder of this process's own, which the caller makes and removes. It is in the data folder, or in the
 * system's temporary folder where that cannot be written.
 */
export async function workFolder(dir: string, purpose: string): Promise<string> {
  const name = `${purpose}.${machineTag()}.${process.pid}.${randomBytes(4).toString('hex')}`
  try {
    await access(statePath(dir), constants.W_OK)
    await mkdir(statePath(dir, 'work'), { recursive: true })
    await access(statePath(dir, 'work'), constants.W_OK)
    return statePath(dir, 'work', name)
  } catch {
    return path.join(tmpdir(), `millrace-${name}`)
  }
}

/** Removes the work folders that killed processes left. */
export async function removeAbandonedFolders(dir: string): Promise<void> {
  for (const name of await listFolder(statePath(dir, 'work'))) {
    const folder = statePath(dir, 'work', name)
    const [, machine, pid] = name.split('.')
    const isAbandoned =
      machine === machineTag()
        ? !isRunning({ ...ownIdentity(), pid: Number(pid), started: '' })
        : Date.now() - ((await stat(folder).catch(ignoreMissing))?.mtimeMs ?? 0) > REMOTE_OWNER_TIMEOUT_MS
    // It may belong to another user, so a failure is ignored.
    if (isAbandoned) await rm(folder, { recursive: true, force: true }).catch(() => {})
  }
}

function machineTag(): string {
  const { host, namespace } = ownIdentity()
  return createHash('sha256').update(`${host} ${namespace}`).digest('hex').slice(0, 8)
}
