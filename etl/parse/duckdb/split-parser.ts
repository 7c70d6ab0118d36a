import path from 'node:path'
import type { ParseSettings } from '../../../format/compile.js'
import { fromByteText } from '../../../format/escapes.js'
import { keptColumns } from '../../../format/kept-columns.js'
import { createParser, formatNameOf, isCutOff, type ParsedLine, type ReadLine } from '../../../format/parser.js'
import type { RejectReason } from '../../../format/reasons.js'
import { isRemovedLine } from '../../../format/removed-line.js'
import { namesOf, UNKNOWN_DAY } from '../../../warehouse/schema/tables.js'
import type { LineCounts } from '../log-lines.js'
import { BATCH_LINES, LineBatch } from './line-batch.js'
import { LineBuffer, lineAt, lineBefore } from './line-buffer.js'
import { LogRowWriter } from './log-row-writer.js'
import { RejectedRowWriter } from './row-writer.js'
import type { Scanner } from './scanner.js'
import { createScannerCache } from './scanner-cache.js'
import type { FileChunk, Split } from './splits.js'

export interface SplitResult {
  /** The Parquet files, if there were rows. Lines are numbered as if each chunk were the start of its file. */
  readonly read: string | undefined
  readonly rejected: string | undefined
  readonly chunks: readonly (LineCounts & { readonly lines: number })[]
}

/** A line that parses, but may be cut off, depending on the formats of its neighbours. See `isCutOff`. */
interface AmbiguousLine {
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
export class SplitParser {
  readonly #parser
  readonly #rows: LogRowWriter
  readonly #rejected = new RejectedRowWriter()
  readonly #buffer = new LineBuffer()
  readonly #batch = new LineBatch(this.#buffer.bytes)
  readonly #scannerFor
  #scanner: Scanner | undefined
  #batchLines = FIRST_BATCH

  #source = ''
  #lineNumber = 0
  #blank = 0
  #removed = 0
  #previous: string | undefined
  /** Ambiguous lines that need a neighbour from outside the chunk. */
  #deferred: AmbiguousLine[] = []
  /** The previous line, if it is ambiguous and waits for this one. */
  #waiting: AmbiguousLine | undefined

  constructor(settings: ParseSettings) {
    this.#parser = createParser(settings)
    this.#rows = new LogRowWriter(this.#parser.zone, namesOf(keptColumns(settings)))
    this.#scannerFor = createScannerCache(this.#parser, this.#rows, this.#batch)
  }

  async read(split: Split, folder: string, name: string): Promise<SplitResult> {
    this.#rows.open(path.join(folder, `${name}-read.parquet`))
    this.#rejected.open(path.join(folder, `${name}-rejected.parquet`))
    try {
      const chunks = []
      for (const chunk of split) chunks.push(await this.#parseChunk(chunk))
      return { read: this.#rows.finish(), rejected: this.#rejected.finish(), chunks }
    } finally {
      this.#rows.close()
      this.#rejected.close()
    }
  }

  async #parseChunk(chunk: FileChunk): Promise<SplitResult['chunks'][number]> {
    const { file, fileNo } = chunk
    const [read, rejected] = [this.#rows.startFile(fileNo, file), this.#rejected.startFile(fileNo, file)]
    this.#source = file.source
    this.#lineNumber = file.firstLine
    this.#blank = 0
    this.#removed = 0
    this.#previous = undefined
    await this.#buffer.read(chunk, (end) => this.#parseLines(end))

    if (this.#waiting) this.#deferred.push(this.#waiting)
    this.#waiting = undefined
    let endsInDoubt = false
    for (const ambiguous of this.#deferred.splice(0)) endsInDoubt = await this.#resolveAtBoundary(ambiguous, chunk)
    return {
      lines: this.#lineNumber - file.firstLine,
      blank: this.#blank,
      removed: this.#removed,
      read,
      rejected,
      endsInDoubt,
    }
  }

  #parseLines(filled: number): void {
    for (let start = 0; start < filled; ) {
      start = this.#batch.fill(start, filled, this.#batchLines)
      this.#parseBatch(this.#scanner)
      this.#batchLines = Math.min(BATCH_LINES, this.#batchLines + FIRST_BATCH)
    }
  }

  /** Parses the batch. If the scanner declines most lines, switches to the format of the last line that parsed. */
  #parseBatch(scanner: Scanner | undefined): void {
    const { count, starts, bytes } = this.#batch
    let misses = 0
    let example: { parsed: ReadLine; start: number; end: number } | undefined
    scanner?.scan()
    for (let line = 0; line < count; line++, this.#lineNumber++) {
      const start = starts[line] as number
      const end = (starts[line + 1] as number) - 1
      const isUnambiguous =
        scanner && !this.#waiting && (!scanner.format.prefixOf || this.#previous === scanner.format.name)
      if (isUnambiguous && scanner.accept(line)) {
        this.#rows.commit(this.#lineNumber, end - start)
        this.#previous = scanner.format.name
        continue
      }
      if (isRemovedLine(bytes, start, end)) {
        this.#removed++
        continue
      }
      const parsed = this.#parseSlowly(start, end)
      if (parsed.kind === 'read') example = { parsed, start, end }
      if (parsed.kind !== 'blank') misses++
    }
    if (misses * 2 <= count) return
    this.#scanner = example && this.#scannerFor(example.parsed, this.#parser.lineOf(bytes, example.start, example.end))
  }

  #parseSlowly(start: number, end: number): ParsedLine {
    const { bytes } = this.#buffer
    const parsed = this.#parser.parse(bytes, start, end)
    const [previous, name] = [this.#previous, formatNameOf(parsed)]
    this.#previous = name
    if (this.#waiting) this.#onNextLine(this.#waiting, name)
    this.#waiting = undefined

    if (parsed.kind === 'blank') this.#blank++
    else if (parsed.kind === 'rejected') this.#reject(this.#parser.lineOf(bytes, start, end), parsed, this.#lineNumber)
    else if (parsed.format.prefixOf && (previous === undefined || isCutOff(parsed.format, previous, ''))) {
      this.#waiting = { parsed, line: this.#parser.lineOf(bytes, start, end), number: this.#lineNumber, previous }
    } else this.#rows.add(parsed, this.#lineNumber, end - start)
    return parsed
  }

  #onNextLine(ambiguous: AmbiguousLine, next: string): void {
    if (ambiguous.previous !== undefined || next === ambiguous.parsed.format.name)
      this.#resolve(ambiguous, ambiguous.previous ?? '', next)
    else this.#deferred.push({ ...ambiguous, next })
  }

  /** Reads a line's neighbours outside the chunk. Returns true if the line is rejected and has no next line yet. */
  async #resolveAtBoundary(ambiguous: AmbiguousLine, { location, start, end, file }: FileChunk): Promise<boolean> {
    const buffer = this.#buffer
    const nameOf = (line: Buffer | undefined) => line && formatNameOf(this.#parser.parse(line))
    let { previous, next } = ambiguous
    if (start > 0) previous ??= nameOf(await lineBefore(buffer, location, start))
    if (file.previous) previous ??= nameOf(await lineBefore(buffer, file.previous))
    if (isCutOff(ambiguous.parsed.format, previous ?? '', '')) {
      if (end < file.bytes) next ??= nameOf(await lineAt(buffer, location, end))
      if (file.next) next ??= nameOf(await lineAt(buffer, file.next, 0))
    }
    return this.#resolve(ambiguous, previous ?? '', next ?? '') && next === undefined
  }

  #resolve({ parsed, line, number }: AmbiguousLine, previous: string, next: string): boolean {
    const isCut = isCutOff(parsed.format, previous, next)
    if (isCut) this.#reject(line, { reason: 'cut off', instant: parsed.instant }, number)
    else this.#rows.add(parsed, number, line.length)
    return isCut
  }

  #reject(line: string, { reason, instant }: { reason: RejectReason; instant: number }, number: number): void {
    const dt = Number.isNaN(instant) ? UNKNOWN_DAY : this.#parser.zone.dtOf(instant)
    this.#rejected.add({ line: fromByteText(line), reason, source: this.#source, dt }, number)
  }
}
