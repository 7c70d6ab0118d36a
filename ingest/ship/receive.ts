import { createHash, randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { open, readdir, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { codeOf, ignoreMissing } from '../../common/errors.js'
import { makeFolder, publishFile, syncPath } from '../../common/files.js'
import { rawFolder } from '../../config/data-folder.js'
import type { Config } from '../../config/load.js'
import { WebHdfs } from '../../connectors/hdfs/webhdfs.js'
import { isRemovedLine, REMOVED_LINE } from '../../format/removed-line.js'
import { forEachLine } from '../file-lines.js'
import { type ByteStream, readStored, sha256Of } from './byte-stream.js'
import { uploadToHdfs } from './to-hdfs.js'
import { conflict, FileRefused } from './transport.js'

/** An incoming file, with the size and checksum that the agent declared. */
export interface Upload {
  readonly name: string
  readonly bytes: number
  readonly sha256: string
  readonly content: ByteStream
}

/** Inside `raw/`, because a hard link cannot cross file systems. */
const TEMPORARY_FOLDER = '.incoming'
const STALE_MS = 3_600_000
const MAX_DEPTH = 12
/** Leaves room for `.gz` and a temporary suffix within the usual limit of 255 bytes. */
const MAX_SEGMENT_BYTES = 230

/**
 * Stores an agent's file in `raw/`, idempotently, and returns the acknowledgement. The file then survives a power loss,
 * so the agent may delete its copy.
 */
export async function receive(config: Config, upload: Upload): Promise<{ sha256: string; isNew: boolean }> {
  const segments = validateName(upload.name)
  const isNew = config.store ? await storeOnHdfs(config, upload) : await storeLocally(config, upload, segments)
  return { sha256: upload.sha256, isNew }
}

async function storeLocally(config: Config, upload: Upload, segments: readonly string[]): Promise<boolean> {
  const raw = rawFolder(config.dir)
  const file = path.join(raw, ...segments)
  async function isStored(): Promise<boolean> {
    const stored = await readStored(file, sha256Of).catch(ignoreMissing)
    if (stored !== undefined && stored !== upload.sha256 && !(await differsOnlyByMarks(config, file, upload))) {
      throw conflict(upload.name)
    }
    return stored !== undefined
  }
  async function beforePublish(): Promise<void> {
    await makeFolder(path.dirname(file))
    // Another copy may have arrived during the upload, and even have been compressed.
    if (await isStored()) throw Object.assign(new Error(), { code: 'EEXIST' })
  }
  let isNew = !(await isStored())
  if (isNew) {
    const options = { temporary: await prepareTemporary(config, upload), overwrite: false, beforePublish }
    await publishFile(file, (temporary) => writeChecked(temporary, upload), options).catch(async (error) => {
      if (codeOf(error) !== 'EEXIST') throw error
      if (!(await isStored())) throw conflict(upload.name)
      isNew = false
    })
  }
  // Also for a duplicate: the request that stored the first copy may not have reached its fsync.
  for (const depth of segments.keys()) await syncPath(path.join(raw, ...segments.slice(0, depth)))
  return isNew
}

/** Whether `remove` has marked lines in the stored copy of a file that an agent sends again. */
async function differsOnlyByMarks(config: Config, file: string, upload: Upload): Promise<boolean> {
  const marks = new Set<number>()
  const [stored, sent] = [createHash('sha256'), createHash('sha256')]
  await forEachLine(existsSync(file) ? file : `${file}.gz`, (line, index) => {
    stored.update(line)
    if (isRemovedLine(line, 0, line.length - 1)) marks.add(index)
  })
  if (marks.size === 0) return false
  const temporary = await prepareTemporary(config, upload)
  try {
    await writeChecked(temporary, upload)
    await forEachLine(temporary, (line, index) => sent.update(marks.has(index) ? `${REMOVED_LINE}\n` : line))
  } finally {
    await rm(temporary, { force: true })
  }
  return stored.digest().equals(sent.digest())
}

async function storeOnHdfs(config: Config, upload: Upload): Promise<boolean> {
  const hdfs = new WebHdfs(`${config.store}/raw`, config)
  const temporary = await prepareTemporary(config, upload)
  try {
    await writeChecked(temporary, upload)
    return await uploadToHdfs({ path: temporary, name: upload.name, bytes: upload.bytes }, hdfs)
  } finally {
    await rm(temporary, { force: true })
  }
}

/** Splits a name into segments. Rejects a name that would leave `raw/`, be hidden from `etl`, or act as a glob. */
function validateName(name: string): string[] {
  const segments = name.split('/')
  const isPlain = (segment: string) =>
    /^[^._]/.test(segment) &&
    !/[\p{Cc}\p{Cs}\\*?[\]{}]/u.test(segment) &&
    Buffer.byteLength(segment) <= MAX_SEGMENT_BYTES
  if (segments.length <= MAX_DEPTH && segments.every(isPlain) && !/\.(?:tmp|gz)$/.test(name)) return segments
  const shown = JSON.stringify(name.slice(0, 300))
  throw new FileRefused('name', `${shown} is not a name for raw/; expected one like event_time=2018-11-01/NAME.log`)
}

/** Checks the size limit, and returns a path for the upload's temporary file. */
async function prepareTemporary(config: Config, upload: Upload): Promise<string> {
  const limit = config.ship.maxFileSize
  if (upload.bytes > limit) {
    const excess = `${upload.name} has ${upload.bytes} bytes, over the receiver's ${limit}`
    throw new FileRefused('size', `${excess}; raise ship.maxFileSize there`)
  }
  const folder = path.join(rawFolder(config.dir), TEMPORARY_FOLDER)
  await makeFolder(folder)
  // A killed receiver leaves its temporary files behind.
  for (const name of await readdir(folder)) {
    const info = await stat(path.join(folder, name)).catch(ignoreMissing)
    if (info && Date.now() - info.mtimeMs > STALE_MS) await rm(path.join(folder, name), { force: true })
  }
  return path.join(folder, `${randomUUID()}.tmp`)
}

async function writeChecked(temporary: string, { name, bytes, sha256, content }: Upload): Promise<void> {
  const damaged = `${name} does not match its size and checksum; check what lies between agent and receiver`
  const handle = await open(temporary, 'wx')
  try {
    const hash = createHash('sha256')
    let received = 0
    for await (const chunk of content) {
      received += chunk.length
      if (received > bytes) break
      hash.update(chunk)
      await handle.appendFile(chunk)
    }
    if (received !== bytes || hash.digest('hex') !== sha256) throw new FileRefused('checksum', damaged)
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? new FileRefused('checksum', damaged) : error
  } finally {
    await handle.close()
  }
}
