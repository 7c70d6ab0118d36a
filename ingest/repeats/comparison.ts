import type { Parser } from '../../format/parser.js'
import type { HashedLines } from './hashed-lines.js'
import type { LinePlace, LineTable } from './line-table.js'
import { describeRequest, type LoggedRequest } from './request.js'

/** A batch, with the stored lines of its time. A line is looked up and parsed at most once. */
export class Comparison {
  readonly #places: (readonly LinePlace[] | undefined)[] = []
  readonly #requests: (LoggedRequest | null | undefined)[] = []

  constructor(
    readonly batch: HashedLines,
    readonly table: LineTable,
    /** The number of the log's lines before the batch. */
    readonly base: number,
    /** Without `own`, the log's own stored lines are compared too. */
    private readonly log: { readonly own?: number; readonly parser: Parser },
  ) {}

  isShared(index: number): boolean {
    return this.table.has(this.batch.hashes[index] as number, this.log.own)
  }

  /** Where other logs have a line. */
  placesOf(index: number): readonly LinePlace[] {
    this.#places[index] ??= this.table.find(this.batch.hashes[index] as number, this.log.own)
    return this.#places[index]
  }

  /** Whether a line is the one that a log has stored at this place. */
  isAt(index: number, stream: number, line: number): boolean {
    return this.table.hashAt(stream, line) === this.batch.hashes[index]
  }

  requestAt(index: number): LoggedRequest | null {
    if (this.#requests[index] === undefined)
      this.#requests[index] = describeRequest(this.log.parser, this.batch.text(index))
    return this.#requests[index]
  }
}
