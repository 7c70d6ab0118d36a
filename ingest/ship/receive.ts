import { createHash, randomUUID } from 'node:crypto'
import { link, open, readdir, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { rawFolder } from '../../config/data-folder.js'
import { codeOf, ignoreMissing } from '../../config/errors.js'
import type { Config } from '../../config/load.js'
import { makeFolder, syncPath } from '../durable.js'
import { type Content, contentOf, storedSha256 } from './content.js'
import { conflict, FileRefused } from './courier.js'
import type { Receipt } from './protocol.js'

/** A file as an agent describes it. */
export interface Offer {
  readonly name: string
  readonly bytes: number
  readonly sha256: string
  readonly content: Content
}

/** Inside `raw/`, to be on its file system. */
const DRAFTS = '.incoming'
const ABANDONED_MS = 3_600_000
const MAX_DEPTH = 12
/** Leaves room for `.gz` and a draft's ending in a file system's 255. */
const MAX_STEP_BYTES = 230

/** Stores an agent's file in `raw/`, once. When this resolves, the file survives a power loss. */
export async function receive(config: Config, offer: Offer): Promise<Receipt> {
  const { name, bytes, sha256 } = offer
  const steps = stepsOf(name)
  const raw = rawFolder(config.dir)
  const file = path.join(raw, ...steps)
  const isStored = async () => {
    const stored = await storedSha256(file, contentOf)
    if (stored !== undefined && stored !== sha256) throw conflict(name)
    return stored !== undefined
  }

  let isNew = false
  if (!(await isStored())) {
    const limit = config.ship.maxFileSize
    if (bytes > limit) {
      throw new FileRefused(
        'size',
        `${name} has ${bytes} bytes, over the receiver's ${limit}; raise ship.maxFileSize there`,
      )
    }
    const draft = await newDraft(path.join(raw, DRAFTS))
    try {
      await writeChecked(draft, offer)
      await makeFolder(path.dirname(file))
      // Another copy may have come meanwhile. Unlike a rename, a link never replaces it.
      isNew = !(await isStored()) && (await linkIfFree(draft, file))
      if (!isNew && !(await isStored())) throw conflict(name)
    } finally {
      await rm(draft, { force: true })
    }
  }
  // For a repeat too: whoever stored the first copy may not have got this far.
  for (const depth of steps.keys()) await syncPath(path.join(raw, ...steps.slice(0, depth)))
  return { sha256, isNew }
}

/** A name's folders and file. None can lead elsewhere, hide the file from `etl`, or act as a pattern there. */
function stepsOf(name: string): string[] {
  const steps = name.split('/')
  const isPlain = (step: string) =>
    /^[^._]/.test(step) && !/[\p{Cc}\p{Cs}\\*?[\]{}]/u.test(step) && Buffer.byteLength(step) <= MAX_STEP_BYTES
  if (steps.length <= MAX_DEPTH && steps.every(isPlain) && !/\.(?:tmp|gz)$/.test(name)) return steps
  const shown = JSON.stringify(name.slice(0, 300))
  throw new FileRefused('name', `${shown} is not a name for raw/; expected one like event_time=2018-11-01/NAME.log`)
}

/** A path to write to. What a killed receiver left beside it is cleared away. */
async function newDraft(folder: string): Promise<string> {
  await makeFolder(folder)
  for (const name of await readdir(folder)) {
    const info = await stat(path.join(folder, name)).catch(ignoreMissing)
    if (info && Date.now() - info.mtimeMs > ABANDONED_MS) await rm(path.join(folder, name), { force: true })
  }
  return path.join(folder, `${randomUUID()}.tmp`)
}

async function writeChecked(draft: string, { name, bytes, sha256, content }: Offer): Promise<void> {
  const handle = await open(draft, 'wx')
  try {
    const hash = createHash('sha256')
    let received = 0
    for await (const chunk of content) {
      received += chunk.length
      if (received > bytes) break
      hash.update(chunk)
      await handle.appendFile(chunk)
    }
    if (received !== bytes || hash.digest('hex') !== sha256) throw damaged(name)
    await handle.sync()
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? damaged(name) : error
  } finally {
    await handle.close()
  }
}

const damaged = (name: string) =>
  new FileRefused(
    'checksum',
    `${name} does not match its size and checksum; check what lies between agent and receiver`,
  )

async function linkIfFree(draft: string, file: string): Promise<boolean> {
  try {
    await link(draft, file)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
