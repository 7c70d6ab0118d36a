import { backticked } from '../../common/quote.js'
import type { Target } from './target.js'

/** Some rows, each as the `(…)` of an INSERT. */
export interface Batch {
  readonly tuples: readonly string[]
  /** Whether a value is written `x'…'`, which only an INSERT reads. */
  readonly hasHex?: boolean | undefined
  /** Where one of them came from, for an error. */
  placeOf(index: number): string
}

/** What a feed must know to write its values. */
export interface Destination {
  readonly columns: Target['columns']
  /** Whether the session takes `\` in a literal for an escape. */
  readonly escapesBackslash: boolean
}

/** Reads rows from the start each time that it is called. */
export type Feed = (destination: Destination) => AsyncIterable<Batch>

export const quoteTable = (parts: readonly string[]): string => parts.map(backticked).join('.')

/** The inside of a literal. A doubled quote means the same in every SQL mode. */
export function escapeText(text: string, escapesBackslash: boolean): string {
  if (!/['\\]/.test(text)) return text
  return (escapesBackslash ? text.replaceAll('\\', '\\\\') : text).replaceAll("'", "''")
}
