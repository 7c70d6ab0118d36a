// Puts marks in the place of a raw file's removed lines.

import { mkdir } from 'node:fs/promises'
import path from 'node:path'
import { isRemovedLine, REMOVED_LINE } from '../../format/removed-line.js'
import { copyLines } from '../../ingest/file-lines.js'
import type { Transaction } from '../../warehouse/storage/transaction.js'
import { NO_LINES } from '../parse/log-lines.js'
import { RAW } from '../plan/raw-listing.js'
import type { PlannedFile } from '../plan/select-files.js'
import { listSetAside, type SetAsideFiles } from './set-aside.js'

const MARK = Buffer.from(`${REMOVED_LINE}\n`)

/** Whether a path is in `raw/`. The other source folders are the user's, and are never changed. */
export const isOwn = (file: string): boolean => file.startsWith(`${RAW}/`)

export const isMark = (line: Buffer): boolean => isRemovedLine(line, 0, line.length - 1)

/** The marked copies of raw files in one transaction. */
export class MarkedFiles {
  /** From a file's path to its copy's. */
  readonly #copies = new Map<string, string>()
  #setAside: SetAsideFiles | undefined

  constructor(private readonly tx: Transaction) {}

  has(file: PlannedFile): boolean {
    return this.#copies.has(file.path)
  }

  /** Writes a copy with these lines marked. The commit puts it in the place of a file in `raw/`, or drops one with no line left. */
  async mark(file: PlannedFile, isRemoved: (index: number) => boolean): Promise<void> {
    const { tx } = this
    const folder = tx.scratch()
    await mkdir(folder, { recursive: true })
    const copy = path.join(folder, path.basename(file.path))
    this.#setAside ??= await listSetAside(tx.store)
    const setAside = this.#setAside
    let [lines, marks] = [0, 0]
    await copyLines(tx.store.locate(file.path), copy, (line, index) => {
      lines++
      if (!isRemoved(index) && !isMark(line)) return line
      marks++
      const aside = setAside.fileOf(file, line)
      if (aside) tx.discard(aside)
      return MARK
    })
    this.#copies.set(file.path, tx.store.pathOf(copy))
    if (!isOwn(file.path)) return
    if (marks === lines) return this.drop(file, lines)
    this.#discardCompressed(file)
    tx.replace(file.path, copy)
  }

  /** Enters all of a file's lines as removed, and has the commit remove it if it is in `raw/`. */
  drop(file: PlannedFile, lines: number): void {
    const { listing, ledger } = file.folder
    const gone = isOwn(file.path) || !listing.has(file.name)
    ledger.set(file.name, { ...NO_LINES, removed: lines, ...(gone && { gone }) })
    if (!gone || !listing.delete(file.name)) return
    this.#discardCompressed(file)
    this.tx.discard(file.path)
  }

  /** The same file to parse, but with the copies in place of it and its neighbours. */
  withCopies(file: PlannedFile): PlannedFile {
    const [path = file.path, previous, next] = [file.path, file.previous, file.next].map(
      (each) => each && (this.#copies.get(each) ?? each),
    )
    return { ...file, path, previous, next }
  }

  /** A killed run may have left these. */
  #discardCompressed({ path }: PlannedFile): void {
    const plain = path.replace(/\.gz$/, '')
    for (const other of [`${plain}.gz`, `${plain}.gz.tmp`]) if (other !== path) this.tx.discard(other)
  }
}
