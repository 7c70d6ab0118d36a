import path from 'node:path'
import { fromByteText } from '../../../format/escapes.js'
import { keptColumns } from '../../../format/extra-columns.js'
import type { ParseSettings } from '../../../format/formats.js'
import {
  createParser,
  formatNameOf,
  isCutShort,
  type ParsedLine,
  type Parser,
  type ReadLine,
} from '../../../format/parser.js'
import type { RejectReason } from '../../../format/reasons.js'
import { UNKNOWN_DAY } from '../../../warehouse/schema/tables.js'
import type { LineCounts } from '../log-lines.js'
import { BATCH_LINES, Batch } from './batch.js'
import { LineBuffer, lineAt, lineBefore } from './lines.js'
import { LogRows } from './log-rows.js'
import { RejectedRows } from './rows.js'
import type { Scanner } from './scanner.js'
import { scannersFor } from './scanners.js'
import type { Piece, Task } from './tasks.js'

export interface TaskResult {
  /** The Parquet files, if there were rows. Lines are numbered as if each chunk were the start of its file. */
  readonly read: string | undefined
  readonly rejected: string | undefined
  readonly pieces: readonly (LineCounts & { readonly lines: number })[]
}

/** A line that parses, but may be cut off, depending on the formats of its neighbours. See `isCutOff`. */
interface Doubt {
  readonly parsed: ReadLine
  readonly line: string
  readonly number: number
  /** The neighbours' format names. Undefined if the neighbour is outside the chunk. */
  readonly previous: string | undefined
  next?: string
}

/** Batches start small, because the first has no scanner, and so that the JIT sees every path before it optimises. */
const FIRST_BATCH = 4

/** Parses one split at a time. Tries each line with the current format's scanner, then with the exact parser. */
export class TaskReader {
  readonly #parser: Parser
  readonly #rows: LogRows
  readonly #rejected = new RejectedRows()
  readonly #buffer = new LineBuffer()
  readonly #batch = new Batch(this.#buffer.bytes)
  readonly #scannerFor: ReturnType<typeof scannersFor>
  #scanner: Scanner | undefined
  #batchLines = FIRST_BATCH

  #source = ''
  #number = 0
  #blank = 0
  #previous: string | undefined
/** Ambiguous lines that need a neighbour from outside the chunk. */
  #doubts: Doubt[] = []
  /** The previous line, if it is ambiguous and waits for this one. */
  #waiting: Doubt | undefined

  constructor(settings: ParseSettings) {
    this.#parser = createParser(settings)
    this.#rows = new LogRows(
      this.#parser.zone,
      keptColumns(settings).map(({ name }) => name),
    )
    this.#scannerFor = scannersFor(this.#parser, this.#rows, this.#batch)
  }

  async read(task: Task, folder: string, name: string): Promise<TaskResult> {
    this.#rows.open(path.join(folder, `${name}-read.parquet`))
    this.#rejected.open(path.join(folder, `${name}-rejected.parquet`))
    try {
      const pieces = []
      for (const piece of task) pieces.push(await this.#readPiece(piece))
      return { read: this.#rows.finish(), rejected: this.#rejected.finish(), pieces }
    } finally {
      this.#rows.close()
      this.#rejected.close()
    }
  }

  async #readPiece(piece: Piece): Promise<TaskResult['pieces'][number]> {
    const { file, fileNo } = piece
    const [read, rejected] = [this.#rows.startFile(fileNo, file), this.#rejected.startFile(fileNo, file)]
    this.#source = file.source
    this.#number = file.firstLine
    this.#blank = 0
    this.#previous = undefined
    await this.#buffer.read(piece, (end) => this.#readLines(end))

    if (this.#waiting) this.#doubts.push(this.#waiting)
    this.#waiting = undefined
    let endsInDoubt = false
    for (const doubt of this.#doubts.splice(0)) endsInDoubt = await this.#settleAtEdge(doubt, piece)
    return { lines: this.#number - file.firstLine, blank: this.#blank, read, rejected, endsInDoubt }
  }

  #readLines(filled: number): void {
    for (let start = 0; start < filled; ) {
      start = this.#batch.fill(start, filled, this.#batchLines)
      this.#readBatch(this.#scanner)
      this.#batchLines = Math.min(BATCH_LINES, this.#batchLines + FIRST_BATCH)
    }
  }

  /** Parses the batch. If the scanner declines most lines, switches to the format of the last line that parsed. */
  #readBatch(scanner: Scanner | undefined): void {
    const { count, starts, bytes } = this.#batch
    let misses = 0
    let example: { parsed: ReadLine; start: number; end: number } | undefined
    scanner?.scan()
    for (let line = 0; line < count; line++, this.#number++) {
      const start = starts[line] as number
      const end = (starts[line + 1] as number) - 1
      const isClear = scanner && !this.#waiting && (!scanner.format.cutFrom || this.#previous === scanner.format.name)
      if (isClear && scanner.take(line)) {
        this.#rows.commit(this.#number, end - start)
        this.#previous = scanner.format.name
        continue
      }
      const parsed = this.#readExactly(start, end)
      if (parsed.kind === 'read') example = { parsed, start, end }
      if (parsed.kind !== 'blank') misses++
    }
    if (misses * 2 <= count) return
    this.#scanner = example && this.#scannerFor(example.parsed, this.#parser.lineOf(bytes, example.start, example.end))
  }

  #readExactly(start: number, end: number): ParsedLine {
    const { bytes } = this.#buffer
    const parsed = this.#parser.parse(bytes, start, end)
    const [previous, name] = [this.#previous, formatNameOf(parsed)]
    this.#previous = name
    if (this.#waiting) this.#meetNext(this.#waiting, name)
    this.#waiting = undefined

    if (parsed.kind === 'blank') this.#blank++
    else if (parsed.kind === 'rejected') this.#reject(this.#parser.lineOf(bytes, start, end), parsed, this.#number)
    else if (parsed.format.cutFrom && (previous === undefined || isCutShort(parsed.format, previous, ''))) {
      this.#waiting = { parsed, line: this.#parser.lineOf(bytes, start, end), number: this.#number, previous }
    } else this.#rows.add(parsed, this.#number, end - start)
    return parsed
  }

  #meetNext(doubt: Doubt, next: string): void {
    if (doubt.previous !== undefined || next === doubt.parsed.format.name)
      this.#settle(doubt, doubt.previous ?? '', next)
    else this.#doubts.push({ ...doubt, next })
  }

  /**
   * Resolves a line with neighbours from outside the chunk. Returns true if it was rejected and has no next line yet.
   */
  async #settleAtEdge(doubt: Doubt, { location, start, end, file }: Piece): Promise<boolean> {
    const buffer = this.#buffer
    const nameOf = (line: Buffer | undefined) => line && formatNameOf(this.#parser.parse(line))
    let { previous, next } = doubt
    if (start > 0) previous ??= nameOf(await lineBefore(buffer, location, start))
    else if (file.previous) previous ??= nameOf(await lineBefore(buffer, file.previous))
    if (isCutShort(doubt.parsed.format, previous ?? '', '')) {
      if (end < file.bytes) next ??= nameOf(await lineAt(buffer, location, end))
      else if (file.next) next ??= nameOf(await lineAt(buffer, file.next, 0))
    }
    return this.#settle(doubt, previous ?? '', next ?? '') && next === undefined
  }

  #settle({ parsed, line, number }: Doubt, previous: string, next: string): boolean {
    const isCut = isCutShort(parsed.format, previous, next)
    if (isCut) this.#reject(line, { reason: 'cut off', instant: parsed.instant }, number)
    else this.#rows.add(parsed, number, line.length)
    return isCut
  }

  #reject(line: string, { reason, instant }: { reason: RejectReason; instant: number }, number: number): void {
    const dt = Number.isNaN(instant) ? UNKNOWN_DAY : this.#parser.zone.dtOf(instant)
    this.#rejected.add({ line: fromByteText(line), reason, source: this.#source, dt }, number)
  }
}
