import { readFile } from 'node:fs/promises'
import { isMap, isNode, isScalar, LineCounter, parseDocument } from 'yaml'
import { messageOf, UsageError } from './errors.js'

export interface YamlFile {
  readonly value: unknown
  /** `FILE:LINE` of a key, or of the nearest key above it that is written. */
  placeOf(path: readonly PropertyKey[]): string
}

/** Reads YAML as editors save it: UTF-8, or UTF-16 with its byte-order mark. */
export async function readYamlFile(file: string): Promise<YamlFile> {
  const bytes = await readFile(file).catch((error) => {
    throw new UsageError(messageOf(Object.assign(error, { path: file })))
  })
  const lineCounter = new LineCounter()
  const document = parseDocument(decode(bytes, file), { lineCounter, prettyErrors: false })
  const placeAt = (offset: number) => `${file}:${lineCounter.linePos(offset).line}`
  const [error] = document.errors
  if (error) throw new UsageError(`${placeAt(error.pos[0])}: ${error.message}`)

  function placeOf(path: readonly PropertyKey[]): string {
    if (path.length === 0) return file
    const parent = document.getIn(path.slice(0, -1), true)
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
      : document.getIn(path, true)
    return isNode(node) && node.range ? placeAt(node.range[0]) : placeOf(path.slice(0, -1))
  }

  try {
    // A key with nothing after it, as when all below it is commented out, counts as absent.
    return { value: document.toJS({ reviver: (_, value) => value ?? undefined }) ?? {}, placeOf }
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}; put a value that begins with * in quotes`)
  }
}

function decode(bytes: Buffer, file: string): string {
  const mark = bytes.subarray(0, 2).toString('hex')
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new UsageError(`${file}: it is not UTF-8 text; save it as UTF-8`)
  }
}
