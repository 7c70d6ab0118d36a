import { CUSTOM, type Format } from '../../../format/format.js'
import { createMatcher, loggedText } from '../../../format/matcher.js'
import type { Parser, ReadLine } from '../../../format/parser.js'
import { unwrap } from '../../../format/wrappers.js'
import { Batch } from './batch.js'
import { templateOf } from './json-template.js'
import type { LogRows } from './log-rows.js'
import { Scanner } from './scanner.js'
import { stepsOf } from './steps.js'

/** A scanner holds megabytes of hash tables, and JSON logs can have any number of layouts. */
const KEPT_SCANNERS = 6

/**
 * Returns a function that finds or builds the scanner for lines like a parsed example, if the fast path supports them.
 */
export function scannersFor(
  parser: Parser,
  rows: LogRows,
  lines: Batch,
): (like: ReadLine, line: string) => Scanner | undefined {
  const known = new Map<string, Scanner | undefined>()
  const matchOf = createMatcher(parser.formats)
  let unwrapped: Batch | undefined

  return ({ format, wrapper }, line) => {
    const inner = unwrap(line)?.inner ?? line
    const template = format.kind === 'text' ? format : templateOf(format, inner, parser.formats)
    const match = template && matchOf(inner)
    if (!match) return undefined
    const time = loggedText(match, format.roles.time) ?? ''
    const key = JSON.stringify([template, Boolean(wrapper), time.replace(/\w/g, '0')])
    if (!known.has(key)) {
      if (known.size >= KEPT_SCANNERS) known.clear()
      if (wrapper) unwrapped ??= new Batch(Buffer.allocUnsafeSlow(lines.bytes.length))
      const batch = (wrapper && unwrapped) || lines
      const steps = stepsOf(template, parser, rows)
      known.set(
        key,
        steps && new Scanner(template, { steps, time, parser, rows, lines, batch, isRivals: rivalsOf(format, parser) }),
      )
    }
    return known.get(key)
  }
}

/**
 * Builds a test for lines that the exact parser would match to a wrapper or an earlier format. Presets usually need
 * none: on the lines that a scanner accepts, they either exclude each other or give the same values.
 */
function rivalsOf(format: Format, { formats }: Parser): ((line: string) => boolean) | undefined {
  const isRival = (other: Format) => {
    if (format.name === CUSTOM || other.name === CUSTOM) return true
    if (other.kind === 'json') return false
    if (other.escape === 'none') return true
    if (format.kind === 'json') return false
    // An earlier, longer format may keep a field that this one ignores as an extra field.
    return (
      other.escape !== format.escape || (Boolean(format.openAfter) && other.kept.some((sources) => sources.length > 0))
    )
  }
  const rivals = formats.slice(0, formats.indexOf(format)).filter(isRival)
  if (rivals.length === 0 && format.name !== CUSTOM) return undefined
  const matchRival = createMatcher(rivals)
  return (line) => unwrap(line) !== undefined || matchRival(line) !== undefined
}
