import { statIfExists } from './patterns.js'
import { ignoreErrors, type LogSource } from './scan.js'
import type { PollResult } from './tailer.js'

export const globKey = ({ pattern }: LogSource): string => [pattern.path, pattern.nameRegex].filter(Boolean).join('/')

/**
 * Reports the sources that matched nothing under `--once`. A likely typo (a missing path, or a glob that has never
 * matched) is an error if it was an argument or if no source has a file. All else is a warning.
 */
export function unmatchedProblems(
  { files, unmatched }: Pick<PollResult, 'files' | 'unmatched'>,
  { fromArguments, provenGlobs }: { fromArguments: boolean; provenGlobs: readonly string[] },
): { problems: string[]; warnings: string[] } {
  const report = { problems: [] as string[], warnings: [] as string[] }
  for (const source of unmatched.filter(({ pattern }) => !pattern.optional)) {
    const name = globKey(source)
    const stats = source.isGlob ? undefined : ignoreErrors(() => statIfExists(source.base))
    let [message, isTypo] = [`${name}: no such file or folder; check the path`, true]
    if (source.isGlob) [message, isTypo] = [`no file matches ${name}; check the pattern`, !provenGlobs.includes(name)]
    else if (stats?.isDirectory()) [message, isTypo] = [`${name} holds no files`, false]
    else if (stats) message = `${name} is not a log: it is neither a file nor a folder, or millrace itself wrote it`
    report[isTypo && (fromArguments || files.length === 0) ? 'problems' : 'warnings'].push(message)
  }
  return report
}
