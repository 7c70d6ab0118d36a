import { statOf } from './patterns.js'
import { orNothing, type Source } from './survey.js'
import type { Round } from './tailer.js'

export const globKey = ({ pattern }: Source): string => [pattern.path, pattern.nameRegex].filter(Boolean).join('/')

/**
 * What to say of the sources that matched nothing in a single run. It is a problem where it looks like a slip: a path
 * that is not there, or a glob that has never matched. Among configured sources, only if none has a file.
 */
export function unmatchedProblems(
  { files, unmatched }: Pick<Round, 'files' | 'unmatched'>,
  { areNamed, provenGlobs }: { areNamed: boolean; provenGlobs: readonly string[] },
): { problems: string[]; warnings: string[] } {
  const report = { problems: [] as string[], warnings: [] as string[] }
  for (const source of unmatched.filter(({ pattern }) => !pattern.optional)) {
    const name = globKey(source)
    const stats = source.isGlob ? undefined : orNothing(() => statOf(source.base))
    let [message, isSlip] = [`${name}: no such file or folder; check the path`, true]
    if (source.isGlob) [message, isSlip] = [`no file matches ${name}; check the pattern`, !provenGlobs.includes(name)]
    else if (stats?.isDirectory()) [message, isSlip] = [`${name} holds no files`, false]
    else if (stats) message = `${name} is not a log: it is neither a file nor a folder, or millrace itself wrote it`
    report[isSlip && (areNamed || files.length === 0) ? 'problems' : 'warnings'].push(message)
  }
  return report
}
