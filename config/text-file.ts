import { readFile } from 'node:fs/promises'
import { messageOf, UsageError } from '../common/errors.js'

/** Reads a user's file as UTF-8, or as UTF-16 if it has a byte-order mark. `fallback` decodes anything else. */
export async function readTextFile(file: string, fallback?: (bytes: Buffer) => string): Promise<string> {
  const bytes = await readFile(file).catch((error) => {
    throw new UsageError(messageOf(Object.assign(error, { path: file })))
  })
  const mark = bytes.subarray(0, 2).toString('hex')
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    if (fallback) return fallback(bytes)
    throw new UsageError(`${file}: it is not UTF-8 text; save it as UTF-8`)
  }
}
