import { rm } from 'node:fs/promises'
import path from 'node:path'
import { sumBy } from '../../common/collections.js'
import { DAY_MS } from '../../common/time.js'
import type { Config } from '../../config/load.js'
import type { Positions } from '../positions/positions.js'
import type { BatchWriter } from '../sink/batch-writer.js'
import { DayFile, type Page } from './day-file.js'
import type { DayRun } from './day-runs.js'
import { type Block, LineTable } from './line-table.js'

interface IndexOptions {
  readonly folder: string
  readonly positions: Positions
  readonly writer: BatchWriter
  onWarning(message: string): void
}

/** The table is started afresh above this size, if most of it is no longer needed. */
const TIDY_LINES = 1 << 17
/** This bounds the table's memory, at 20 bytes a line. */
const MAX_LINES = 1 << 22

export const indexFolder = (stateFolder: string): string => path.join(stateFolder, 'lines')

/** A stream's eight hex digits as a signed 32-bit number, and back. */
export const streamNumber = (stream: string): number => Number.parseInt(stream, 16) | 0
export const streamName = (stream: number): string => (stream >>> 0).toString(16).padStart(8, '0')

const dayFileName = (day: number): string => `${new Date(day * DAY_MS).toISOString().slice(0, -14)}.hashes`

/**
 * The hash of every line that this collector has stored. Equal lines have equal times, so only the pages that overlap a
 * batch in time are read: none for a single log. The files' lengths are committed with the positions.
 */
export class LineIndex {
  readonly #files = new Map<number, DayFile>()
  readonly #changed = new Set<DayFile>()
  #table = new LineTable()
  #loaded = new Set<Page>()

  constructor(private readonly options: IndexOptions) {}

  add(block: Block, run: DayRun): void {
    const file = this.#open(run.day)
    for (const [page, part] of file.append(block, run)) if (this.#loaded.has(page)) this.#table.add(part)
    this.#changed.add(file)
    this.options.positions.indexedDays.set(String(run.day), file.bytes)
  }

  /** Forgets the days that neither the raw files nor the tables hold any more. */
  async expire({ rawDays = Infinity, tableDays = Infinity }: Config['retention']): Promise<void> {
    const { folder, positions } = this.options
    // Retention goes by the warehouse's zone, and this index by UTC.
    const firstKept = Math.floor(Date.now() / DAY_MS) - Math.max(rawDays, tableDays) - 2
    for (const day of [...positions.indexedDays.keys()].map(Number).filter((each) => each < firstKept)) {
      await rm(path.join(folder, dayFileName(day)), { force: true })
      positions.indexedDays.delete(String(day))
      positions.collector.indexedFromDay = firstKept
    }
  }

  /** Queues what was added. Call it before a commit. */
  write(): void {
    for (const file of this.#changed) {
      const { position, content } = file.takeUnwritten()
      this.options.writer.add(file.path, position, content)
    }
    this.#changed.clear()
  }

  /** Whether every stored line of a day is here. */
  hasWholeDay(day: number): boolean {
    this.#open(day)
    const { damagedDays = [], indexedFromDay = -Infinity } = this.options.positions.collector
    return day >= indexedFromDay && !damagedDays.includes(day)
  }

  /** A table with the lines that logs other than `own` have at these times, or `undefined` if they have none. */
  async linesAround(runs: readonly DayRun[], own?: number): Promise<LineTable | undefined> {
    const needed = this.#pagesAround(runs, own)
    if (needed.length === 0) return undefined
    const missing = () => needed.filter(([, page]) => !this.#loaded.has(page))
    const [lines, missingLines] = [needed, missing()].map((pages) => sumBy(pages, ([, page]) => page.lines)) as [
      number,
      number,
    ]
    const isFull = this.#table.size + missingLines > MAX_LINES
    if (this.#table.size > Math.max(TIDY_LINES, 4 * lines) || (isFull && lines <= MAX_LINES / 2)) {
      this.#table = new LineTable()
      this.#loaded = new Set()
    }
    if (missing().length > 0) {
      this.write()
      await this.options.writer.drain()
    }
    for (const [file, page] of missing()) {
      if (this.#table.size + page.lines > MAX_LINES) {
        this.options.onWarning(
          `too many lines of ${path.parse(file.path).name} overlap in time to compare them all, so lines that two of ` +
            'these logs share may count twice; collect more often, or give each request in one log only',
        )
        break
      }
      for (const block of file.blocksOf(page)) this.#table.add(block)
      this.#loaded.add(page)
    }
    return this.#table
  }

  #pagesAround(runs: readonly DayRun[], own?: number): (readonly [DayFile, Page])[] {
    const spans = new Map<number, { from: number; to: number }>()
    for (const run of runs) {
      const { from, to } = spans.get(run.day) ?? run
      spans.set(run.day, { from: Math.min(from, run.from), to: Math.max(to, run.to) })
    }
    return [...spans].flatMap(([day, { from, to }]) => {
      const file = this.#open(day)
      if (file.stream === own) return []
      const pages = file.pages.filter((page) => page.from <= to && page.to >= from && page.stream !== own)
      return pages.map((page) => [file, page] as const)
    })
  }

  #open(day: number): DayFile {
    const { folder, positions, onWarning } = this.options
    let file = this.#files.get(day)
    if (file) return file
    const committed = positions.indexedDays.get(String(day)) ?? 0
    file = new DayFile(path.join(folder, dayFileName(day)), day, committed)
    if (file.bytes < committed) {
      onWarning(`${file.path} is missing or damaged, so a copy of that day's stored lines may count again`)
      positions.indexedDays.set(String(day), file.bytes)
      positions.collector.damagedDays = [...(positions.collector.damagedDays ?? []), day]
    }
    this.#files.set(day, file)
    return file
  }
}
