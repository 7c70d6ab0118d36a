import { UnreadableFile } from './content.js'
import { isCopy, seenUnread } from './rotated-files.js'
import {
  isCountedFromStart,
  isOlderByFirstLine,
  isOlderLatecomer,
  liesBetween,
  type NewFile,
} from './rotation-evidence.js'
import type { RotationSearch } from './rotation-search.js'
import { guessWarning, unreadableWarning } from './rotation-warnings.js'

/**
 * `own` and `guessed` files are read. `older` and `doubtful` ones stay unread and are named, and `foreign` ones just stay
 * unread. An `undecided` one is judged again at the next search.
 */
type Verdict = 'own' | 'guessed' | 'older' | 'doubtful' | 'foreign' | 'undecided'

export interface UnreadFiles {
  readonly older: string[]
  readonly doubtful: string[]
  /** Those that should be read, but are unreadable, damaged or still being written. */
  readonly unfinished: string[]
}

/** Reads those of a search's new files that the log has had since collecting began, and returns the ones to mention. */
export async function readNewFiles(search: RotationSearch): Promise<UnreadFiles> {
  const { context, live } = search
  const unread: UnreadFiles = { older: [], doubtful: [], unfinished: [] }
  const verdicts = search.newFiles.map((file) => [file, judge(file, search)] as const)
  for (const [file, verdict] of verdicts.sort(([a], [b]) => a.stats.mtimeMs - b.stats.mtimeMs)) {
    if (!(await search.shouldContinue())) break
    if (verdict === 'undecided' || (verdict !== 'own' && isStored(file, search))) continue
    if (verdict === 'own' || verdict === 'guessed') {
      if (verdict === 'own') search.shapes.add(file.shape)
      if (!(await read(file, search))) unread.unfinished.push(file.path)
      else if (verdict === 'guessed') context.onWarning(guessWarning(live.path, file.path))
    } else {
      search.seen.push(seenUnread(file, file.head))
      if (verdict !== 'foreign') unread[verdict].push(file.path)
    }
  }
  return unread
}

function judge(file: NewFile, search: RotationSearch): Verdict {
  if (search.isTrusted(file)) return isOlder(file, search) ? 'older' : 'own'
  if (file.certainty === 'unlikely') return 'foreign'
  // It may have arrived ahead of the new live file.
  if (!search.mayHaveRotated) return search.record.isInDoubt ? 'doubtful' : 'undecided'
  return fillsGap(file, search) && !isOlder(file, search) ? 'guessed' : 'doubtful'
}

function isOlder(file: NewFile, { record, mayHaveRotated, continuation }: RotationSearch): boolean {
  const { mtimeMs } = file.stats
  // No search has listed the files of a shape that has just been learned.
  if (file.certainty === 'unforeseen' && !record.shapes.includes(file.shape))
    return isOlderByFirstLine(file, record) ?? mtimeMs <= record.mtimeMs
  if (!record.isUnlisted) return isOlderLatecomer(file, record, mayHaveRotated)
  const isNumberedOlder = file.shape === continuation?.shape && (file.number ?? 0) > (continuation.number ?? Infinity)
  return isOlderByFirstLine(file, record) ?? (mtimeMs <= record.since || !mayHaveRotated || isNumberedOlder)
}

/** Whether nothing shows how the log's rotated files are named, and a rotation since the last search would explain this one. */
function fillsGap(file: NewFile, { context, record, shapes, stream, rotated, newFiles }: RotationSearch): boolean {
  const { logs } = context.positions
  if (shapes.size > 0 || newFiles.some(({ certainty }) => certainty === 'sure')) return false
  return (
    file.stats.mtimeMs >= record.mtimeMs &&
    isCountedFromStart(file, rotated) &&
    liesBetween(file, logs.get(record.stream), logs.get(stream))
  )
}

const isStored = ({ head }: NewFile, { context, live }: RotationSearch) =>
  !(head instanceof UnreadableFile) && head.bytes.length > 0 && isCopy(head, context.positions, live.source.group)

async function read(file: NewFile, search: RotationSearch): Promise<boolean> {
  const { head } = file
  // Until its head is whole, it cannot be told from an older file that is being packed again.
  if (!(head instanceof UnreadableFile) && !head.isCut) return search.read(file, { isCandidate: false })
  const problem = head instanceof UnreadableFile ? head.message : `${file.path} is damaged or still being written`
  search.context.onWarning(unreadableWarning(problem, search.live.path))
  return false
}
