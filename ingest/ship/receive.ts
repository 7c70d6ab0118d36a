import { createHash, randomUUID } from 'node:crypto'
import { open, readdir, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { makeFolder, publishFile, syncPath } from '../../common/durable.js'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { rawFolder } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { type Content, readStored, sha256Of } from './content.js'
import type { Receipt } from './protocol.js'
import { upload } from './to-hdfs.js'
import { conflict, FileRefused } from './transport.js'

/** A file as an agent describes it. */
export interface Upload {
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
export async function receive(config: Config, offer: Upload): Promise<Receipt> {
  const steps = stepsOf(offer.name)
  const isNew = config.store ? await passOn(config, offer) : await keep(config, offer, steps)
  return { sha256: offer.sha256, isNew }
}

async function keep(config: Config, offer: Upload, steps: readonly string[]): Promise<boolean> {
  const raw = rawFolder(config.dir)
  const file = path.join(raw, ...steps)
  async function isStored(): Promise<boolean> {
    const stored = await readStored(file, sha256Of).catch(ignoreMissing)
    if (stored !== undefined && stored !== offer.sha256) throw conflict(offer.name)
    return stored !== undefined
  }
  async function beforePublish(): Promise<void> {
    await makeFolder(path.dirname(file))
    // Another copy may have arrived during the upload, and even have been compressed.
    if (await isStored()) throw Object.assign(new Error(), { code: 'EEXIST' })
  }
  async function publish(): Promise<boolean> {
    const options = { temporary: await prepareTemporary(config, offer), overwrite: false, beforePublish }
    try {
      await publishFile(file, (temporary) => writeChecked(temporary, offer), options)
      return true
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error
      if (await isStored()) return false
      throw conflict(offer.name)
    }
  }

  const isNew = !(await isStored()) && (await publish())
  // For a repeat too: whoever stored the first copy may not have got this far.
  for (const depth of steps.keys()) await syncPath(path.join(raw, ...steps.slice(0, depth)))
  return isNew
}

/** With the warehouse on HDFS, that is where `raw/` is. */
async function passOn(config: Config, offer: Upload): Promise<boolean> {
  const hdfs = new WebHdfs(`${config.store}/raw`, config)
  const temporary = await prepareTemporary(config, offer)
  try {
    await writeChecked(temporary, offer)
    return await upload({ path: temporary, name: offer.name, bytes: offer.bytes }, hdfs)
  } finally {
    await rm(temporary, { force: true })
  }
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

/** Checks the size limit, and returns a path for the upload's temporary file. */
async function prepareTemporary(config: Config, offer: Upload): Promise<string> {
  const limit = config.ship.maxFileSize
  if (offer.bytes > limit) {
    const excess = `${offer.name} has ${offer.bytes} bytes, over the receiver's ${limit}`
    throw new FileRefused('size', `${excess}; raise ship.maxFileSize there`)
  }
  const folder = path.join(rawFolder(config.dir), DRAFTS)
  await makeFolder(folder)
  // A killed receiver leaves its temporary files behind.
  for (const name of await readdir(folder)) {
    const info = await stat(path.join(folder, name)).catch(ignoreMissing)
    if (info && Date.now() - info.mtimeMs > ABANDONED_MS) await rm(path.join(folder, name), { force: true })
  }
  return path.join(folder, `${randomUUID()}.tmp`)
}

async function writeChecked(draft: string, { name, bytes, sha256, content }: Upload): Promise<void> {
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
