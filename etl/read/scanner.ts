import type { Format } from '../../format/format.js'
import type { Parser, ReadLine } from '../../format/parser.js'
import type { LogRows } from './log-rows.js'

export interface Scanner {
  readonly format: Format
  scan(start: number, end: number): boolean
}

export const scannersFor =
  (_parser: Parser, _rows: LogRows, _bytes: Buffer) =>
  (_parsed: ReadLine, _start: number, _end: number): Scanner | undefined =>
    undefined
