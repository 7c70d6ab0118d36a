import { createHash, randomUUID } from 'node:crypto'
import { link, open, readdir, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { makeFolder, syncPath } from '../../common/durable.js'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { rawFolder } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { type Content, contentOf, storedSha256 } from './content.js'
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
    const stored = await storedSha256(file, contentOf)
    if (stored !== undefined && stored !== offer.sha256) throw conflict(offer.name)
    return stored !== undefined
  }
  async function publish(draft: string): Promise<boolean> {
    await syncPath(draft)
    await makeFolder(path.dirname(file))
    // Another copy may have come meanwhile. Unlike a rename, a link never replaces it.
    if (!(await isStored()) && (await linkIfFree(draft, file))) return true
    if (await isStored()) return false
    throw conflict(offer.name)
  }

  const isNew = !(await isStored()) && (await withDraft(config, offer, publish))
  // For a repeat too: whoever stored the first copy may not have got this far.
  for (const depth of steps.keys()) await syncPath(path.join(raw, ...steps.slice(0, depth)))
  return isNew
}

/** With the warehouse on HDFS, that is where `raw/` is. */
function passOn(config: Config, offer: Upload): Promise<boolean> {
  const hdfs = new WebHdfs(`${config.store}/raw`, config)
  return withDraft(config, offer, (draft) => upload({ path: draft, name: offer.name, bytes: offer.bytes }, hdfs))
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

/** Has `use` see the offered content as a file, once it has passed every check. */
async function withDraft(config: Config, offer: Upload, use: (draft: string) => Promise<boolean>): Promise<boolean> {
  const limit = config.ship.maxFileSize
  if (offer.bytes > limit) {
    const excess = `${offer.name} has ${offer.bytes} bytes, over the receiver's ${limit}`
    throw new FileRefused('size', `${excess}; raise ship.maxFileSize there`)
  }
  const folder = path.join(rawFolder(config.dir), DRAFTS)
  await makeFolder(folder)
  await clearAbandoned(folder)
  const draft = path.join(folder, `${randomUUID()}.tmp`)
  try {
    await writeChecked(draft, offer)
    return await use(draft)
  } finally {
    await rm(draft, { force: true })
  }
}

/** Removes the drafts of a receiver that was killed. */
async function clearAbandoned(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const info = await stat(path.join(folder, name)).catch(ignoreMissing)
    if (info && Date.now() - info.mtimeMs > ABANDONED_MS) await rm(path.join(folder, name), { force: true })
  }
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

async function linkIfFree(draft: string, file: string): Promise<boolean> {
  try {
    await link(draft, file)
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
