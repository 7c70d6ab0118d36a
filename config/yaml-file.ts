import { isMap, isNode, isScalar, LineCounter, parseDocument } from 'yaml'
import { messageOf, UsageError } from '../common/errors.js'
import { readTextFile } from './text-file.js'

interface YamlFile {
  readonly value: unknown
  /** `FILE:LINE` of a key, or of the nearest key above it that is written. */
  placeOf(path: readonly PropertyKey[]): string
}

export async function readYamlFile(file: string): Promise<YamlFile> {
  const text = await readTextFile(file)
  const lineCounter = new LineCounter()
  const document = parseDocument(text, { lineCounter, prettyErrors: false })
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
