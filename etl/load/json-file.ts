import { MillraceError, messageOf } from '../../common/errors.js'
import { isPlainObject } from '../../config/settings.js'
import { type FileRecord, fieldNamed, type RecordFile, refuseOtherTable, type Shape } from './shape.js'
import { MAX_LINE } from './text-lines.js'

/** JSON lines: an object a line, perhaps in square brackets. */
export function jsonFile(file: string, lines: () => AsyncIterable<string[]>, shape: Shape): RecordFile {
  const unknown = new Set<string>()
  const places = new Map<string, number>()

  function placeOf(key: string): number {
    const place = places.get(key) ?? shape.fields.indexOf(fieldNamed(key, shape) ?? '')
    places.set(key, place)
    if (place < 0) unknown.add(key)
    return place
  }

  function cellsOf(text: string): (string | undefined)[] {
    if (text.length > MAX_LINE) throw new Error(`it is longer than ${MAX_LINE} characters`)
    const [object, ...more] = [parse(text)].flat()
    if (!isPlainObject(object) || more.length > 0) throw new Error('it is not one JSON object')
    if (places.size === 0) refuseOtherTable(file, Object.keys(object), shape)
    const cells: (string | undefined)[] = shape.fields.map(() => undefined)
    for (const [key, value] of Object.entries(object)) {
      const place = placeOf(key)
      if (place < 0 || value === null) continue
      if (cells[place] !== undefined) throw new Error(`it gives ${shape.fields[place]} twice`)
      const items = [value].flat()
      if (items.some((item) => item !== null && typeof item === 'object'))
        throw new Error(`${key} is not a plain value`)
      cells[place] = items.join(',')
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
            return text.trim() === '' ? [] : { line, text, cells: cellsOf(text) }
          } catch (error) {
            if (error instanceof MillraceError) throw error
            return { line, text, fault: error instanceof SyntaxError ? 'it is not JSON' : messageOf(error) }
          }
        })
      }
    },
  }
}

/** An id of many digits would lose its last ones as a number, so it is read as text. */
function parse(text: string): unknown {
  const exact = /\d{16}/.test(text)
    ? text.replace(/"(?:[^"\\]|\\.)*"|[-+.\de]+/gi, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token))
    : text
  return JSON.parse(exact.trim())
}
