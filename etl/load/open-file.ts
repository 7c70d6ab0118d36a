import { open, stat } from 'node:fs/promises'
import path from 'node:path'
import { MillraceError } from '../../common/errors.js'
import { localFile } from '../../connectors/files/text.js'
import type { DuckDb } from '../../warehouse/engines/duckdb/engine.js'
import { delimitedFile } from './delimited-file.js'
import { jsonFile } from './json-file.js'
import { parquetFile } from './parquet-file.js'
import type { LoadSpec, RecordFile } from './spec.js'
import { detectEncoding, type LineSource, MAX_LINE, readLines } from './text-lines.js'

const HEAD_LINES = 1000

/** Opens a file, detecting its format and encoding from its content. */
export async function openRecords(engine: DuckDb, file: string, spec: LoadSpec, given?: string): Promise<RecordFile> {
  const magic = await readMagic(file)
  if (magic === 'PAR1') return parquetFile(engine, path.resolve(file), spec)
  if (magic === 'PK\x03\x04' || magic === '\xd0\xcf\x11\xe0') {
    throw new MillraceError(`${file} is a workbook or a zip archive; save its rows as CSV`)
  }
  const text = localFile(file)
  const encoding = given ?? (await detectEncoding(text))
  const lines = () => readLines(text, encoding)
  const records = await detectTextFormat(file, lines, spec)
  return encoding === 'utf-8' ? records : { ...records, format: `${records.format}, ${encoding.toUpperCase()}` }
}

async function detectTextFormat(file: string, lines: LineSource, spec: LoadSpec): Promise<RecordFile> {
  const head = await readHead(lines())
  const filled = head.filter((line) => line.trim() !== '')
  if (filled.length === 0) return { ...jsonFile(file, lines, spec), format: 'empty' }
  if (/^\s*(?:\{|\[\s*(?:\{|\{.*\}\s*,(?:\s*\{.*)?)?)\s*$/.test(filled[0] ?? '')) {
    throw new MillraceError(`${file} is one JSON document; write one object a line, as jq -c '.[]' does`)
  }
  const isJson = filled.filter((line) => /^\s*\[?\s*\{\s*"/.test(line)).length * 2 >= filled.length
  return isJson ? jsonFile(file, lines, spec) : delimitedFile(file, head, lines, spec)
}

async function readMagic(file: string): Promise<string> {
  const stats = await stat(file)
  if (stats.isDirectory()) throw new MillraceError(`${file} is a folder; name its files, as in ${path.join(file, '*')}`)
  if (!stats.isFile()) throw new MillraceError(`${file} is a pipe or a device; save its content to a file first`)
  const handle = await open(file)
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(4)).finally(() => handle.close())
  return buffer.toString('latin1', 0, bytesRead)
}

async function readHead(batches: AsyncIterable<string[]>): Promise<string[]> {
  let head: string[] = []
  for await (const lines of batches) {
    head = head.concat(lines)
    if (head.length >= HEAD_LINES) break
  }
  return head.slice(0, HEAD_LINES).map((line) => line.slice(0, MAX_LINE))
}
