import { CUSTOM, type Format } from '../../../format/format.js'
import { createMatcher, loggedText } from '../../../format/matcher.js'
import type { Parser, ReadLine } from '../../../format/parser.js'
import { unwrap } from '../../../format/wrappers.js'
import { inferTemplate } from './json-template.js'
import { LineBatch } from './line-batch.js'
import type { LogRowWriter } from './log-row-writer.js'
import { compileSteps } from './scan-steps.js'
import { Scanner } from './scanner.js'

/** A scanner holds megabytes of hash tables, and JSON logs can have any number of layouts. */
const MAX_SCANNERS = 6

/** Returns a function that finds or builds the scanner for lines like a parsed one, if the fast path supports them. */
export function createScannerCache(parser: Parser, rows: LogRowWriter, lines: LineBatch) {
  const known = new Map<string, Scanner | undefined>()
  const matchOf = createMatcher(parser.formats)
  let unwrapped: LineBatch | undefined

  return ({ format, wrapper }: ReadLine, line: string): Scanner | undefined => {
    const inner = unwrap(line)?.inner ?? line
    const template = format.kind === 'text' ? format : inferTemplate(format, inner, parser.formats)
    const match = template && matchOf(inner)
    if (!match) return undefined
    const time = loggedText(match, format.roles.time) ?? ''
    const key = JSON.stringify([template, Boolean(wrapper), time.replace(/\w/g, '0')])
    if (!known.has(key)) {
      if (known.size >= MAX_SCANNERS) known.clear()
      if (wrapper) unwrapped ??= new LineBatch(Buffer.allocUnsafeSlow(lines.bytes.length))
      const batch = (wrapper && unwrapped) || lines
      const steps = compileSteps(template, parser, rows)
      const matchesEarlier = earlierMatcher(format, parser)
      known.set(key, steps && new Scanner(template, { steps, time, parser, rows, lines, batch, matchesEarlier }))
    }
    return known.get(key)
  }
}

/**
 * Builds a test for lines that the exact parser would match to a wrapper or an earlier format. Presets usually need
 * none: on the lines that a scanner accepts, they either exclude each other or give the same values.
 */
function earlierMatcher(format: Format, { formats }: Parser): ((line: string) => boolean) | undefined {
  const canMatchFirst = (other: Format) => {
    if (format.name === CUSTOM || other.name === CUSTOM) return true
    if (other.kind === 'json') return false
    if (other.escape === 'none') return true
    if (format.kind === 'json') return false
    if (other.escape !== format.escape) return true
    // An earlier, longer format may keep a field that this one ignores as an extra field.
    return Boolean(format.extraFieldsAfter) && other.kept.some((sources) => sources.length > 0)
  }
  const earlier = formats.slice(0, formats.indexOf(format)).filter(canMatchFirst)
  if (earlier.length === 0 && format.name !== CUSTOM) return undefined
  const matchEarlier = createMatcher(earlier)
  return (line) => unwrap(line) !== undefined || matchEarlier(line) !== undefined
}
