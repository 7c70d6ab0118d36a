import { readFile } from 'node:fs/promises'
import { ignoreMissing, MillraceError } from '../../common/errors.js'
import { FORMAT_VERSION, parseVersioned } from '../../config/data-folder.js'
import { NEWLINE } from '../../format/bytes.js'
import type { SessionAction, SessionAnalysis } from '../sessions/result.js'

interface FirstLine {
  readonly formatVersion: number
  readonly result: Omit<SessionAnalysis, 'session_detail'>
}

const ACTIONS_PER_LINE = 1000

/** Encodes JSON lines: the result, then its actions in batches, since all of them may not fit in one string. */
export function encodeResult({ session_detail: actions, ...result }: SessionAnalysis): Buffer {
  const lines: unknown[] = [{ formatVersion: FORMAT_VERSION, result } satisfies FirstLine]
  for (let start = 0; start < actions.length; start += ACTIONS_PER_LINE)
    lines.push(actions.slice(start, start + ACTIONS_PER_LINE))
  return Buffer.concat(lines.map((line) => Buffer.from(`${JSON.stringify(line)}\n`)))
}

export async function readResultFile(file: string): Promise<SessionAnalysis | undefined> {
  const bytes = await readFile(file).catch(ignoreMissing)
  if (!bytes) return undefined
  const lines: string[] = []
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(NEWLINE, start) + 1
    if (end === 0) throw new MillraceError(`${file} is cut off; run its task again with millrace analyze --task`)
    lines.push(bytes.toString('utf8', start, end))
    start = end
  }
  const { result } = parseVersioned<FirstLine>(lines[0] ?? '', file)
  return { ...result, session_detail: lines.slice(1).flatMap((line): SessionAction[] => JSON.parse(line)) }
}
