import { MillraceError, messageOf } from '../../common/errors.js'
import { isPlainObject } from '../../config/settings.js'
import { checkTable, type FileRecord, findField, type LoadSpec, type RecordFile } from './spec.js'
import { type LineSource, MAX_LINE } from './text-lines.js'

/** Reads JSON lines: one object per line, optionally in square brackets. */
export function jsonFile(file: string, lines: LineSource, spec: LoadSpec): RecordFile {
  const unknown = new Set<string>()
  const indexes = new Map<string, number>()

  function fieldIndex(key: string): number {
    const index = indexes.get(key) ?? spec.fields.indexOf(findField(key, spec) ?? '')
    indexes.set(key, index)
    if (index < 0) unknown.add(key)
    return index
  }

  function parseCells(text: string): (string | undefined)[] {
    if (text.length > MAX_LINE) throw new Error(`it is longer than ${MAX_LINE} characters`)
    const [object, ...more] = [parse(text)].flat()
    if (!isPlainObject(object) || more.length > 0) throw new Error('it is not one JSON object')
    if (indexes.size === 0) checkTable(file, Object.keys(object), spec)
    const cells: (string | undefined)[] = spec.fields.map(() => undefined)
    for (const [key, value] of Object.entries(object)) {
      const index = fieldIndex(key)
      if (index < 0 || value === null) continue
      if (cells[index] !== undefined) throw new Error(`it gives ${spec.fields[index]} twice`)
      const items = [value].flat()
      if (items.some((item) => item !== null && typeof item === 'object'))
        throw new Error(`${key} is not a plain value`)
      cells[index] = items.join(',')
    }
    return cells
  }

  return {
    format: 'JSON lines',
    unknown,
    async *batches() {
      let line = 0
      for await (const batch of lines()) {
        yield batch.flatMap((text): FileRecord | [] => {
          line++
          try {
            return text.trim() === '' ? [] : { line, text, cells: parseCells(text) }
          } catch (error) {
            if (error instanceof MillraceError) throw error
            return { line, text, error: error instanceof SyntaxError ? 'it is not JSON' : messageOf(error) }
          }
        })
      }
    },
  }
}

/** Integers of 16 or more digits are parsed as strings, because a double would lose their last digits. */
function parse(text: string): unknown {
  const exact = /\d{16}/.test(text)
    ? text.replace(/"(?:[^"\\]|\\.)*"|[-+.\de]+/gi, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token))
    : text
  return JSON.parse(exact.trim())
}
