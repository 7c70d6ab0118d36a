import type { Command } from 'commander'
import { MillraceError } from '../../common/errors.js'
import { isoDay, parseDay } from '../../common/time.js'
import type { Audit } from '../../etl/verify/verify.js'
import { type CommonFlags, type EngineFlags, migratedConfig, withCommonOptions, withEngineOptions } from '../options.js'
import { withProgress } from '../output/progress.js'
import { formatCount, plural, printable, printResult } from '../output/terminal.js'

export function define(command: Command): void {
  command
    .summary('audit the stored data')
    .description('Follows every raw line into the tables, reads every file, and checks the sessions and visits.')
  withCommonOptions(withEngineOptions(command)).action(async (flags: CommonFlags & EngineFlags) => {
    const { verify } = await import('../../etl/verify/verify.js')
    const config = await migratedConfig(flags)
    const audit = await withProgress((bar) =>
      verify(config, { onProgress: (share) => bar.update('verifying', share), onWait: bar.warn }),
    )
    printResult(flags, { ok: audit.problems.length === 0, ...audit }, describe)
    if (audit.problems.length > 0)
      throw new MillraceError(`found ${plural(audit.problems.length, 'problem')}${remedy(audit)}`)
  })
}

function describe({ files, accounts, problems }: Audit): string {
  if (problems.length > 0) return problems.map(({ message }) => printable(message)).join('\n')
  const lines = [`All ${plural(files, 'table file')} can be read.`]
  if (accounts) {
    const { read, rejected, blank, removed, waiting } = accounts
    lines.push(
      `${plural(accounts.lines, 'raw line')} = ${formatCount(read)} read + ${formatCount(rejected)} rejected + ${formatCount(blank)} blank${removed ? ` + ${formatCount(removed)} removed` : ''}.`,
      'Pageviews agree with requests, steps are contiguous, and visits agree with pageviews.',
      ...(waiting > 0 ? [`${plural(waiting, 'more line')} will be read by the next etl.`] : []),
    )
  }
  return lines.join('\n')
}

function remedy({ problems }: Audit): string {
  const days = problems.flatMap((problem) => problem.days).sort()
  if (days.length === 0) return ''
  const dates = days.map(isoDay)
  const range = days.every(parseDay) ? ` --from ${dates[0]} --to ${dates.at(-1)}` : ''
  return `; to mend the tables, run millrace etl --rebuild${range}`
}
