import type { Removal } from '../../jobs/removal.js'
import { formatTable } from './table.js'
import { formatCount, plural, printable, styled } from './terminal.js'

const SHOWN_FILES = 5

export function describeRemoval(removal: Removal, { byAddress }: { byAddress: boolean }): string {
  const { removed, lines, trackerLines, setAside, held } = removal
  const notes = removal.notes.map((note) => `Note: ${printable(note)}.`).join('\n')
  const stays = describeCopies(removal)
  if (lines + trackerLines + setAside + held === 0)
    return ['Nothing to remove.', stays, notes].filter(Boolean).join('\n\n')

  const later = byAddress ? '\nNew requests from there will count, unless it is in validation.excluded.addresses.' : ''
  const ending = removed
    ? `${removal.logs.length > 0 ? 'The log stays out if it is' : 'These lines stay out if they are'} collected again.${later}`
    : 'Nothing has changed. To remove them for good, add --yes.'
  return [describeLines(removal), describeRemade(removal), stays, notes, ending].filter(Boolean).join('\n\n')
}

function describeLines(removal: Removal): string {
  const { removed, lines, logs, firstDay, lastDay } = removal
  const of =
    logs.length > 0 ? ` of ${logs.map(({ name, id }) => `${printable(name)} (${printable(id)})`).join(', ')}` : ''
  const span = firstDay === null ? '' : firstDay === lastDay ? `, on ${firstDay}` : `, from ${firstDay} to ${lastDay}`
  const counts: [number, string][] = [
    [removal.requests, 'read as requests'],
    [removal.rejected, logs.length > 0 ? 'rejected' : 'rejected, with it anywhere in the line'],
    [removal.blank, 'blank'],
    [removal.unread, 'not yet read by etl'],
  ]
  const copies: [number, string][] = [
    [removal.trackerLines, 'in tracker/'],
    [removal.setAside, 'in set-aside/'],
    [removal.held, 'held by a collector'],
  ]
  const also = copies.filter(([count]) => count > 0).map(([count, where]) => `${plural(count, 'line')} ${where}`)
  const rows = counts.filter(([count]) => count > 0).map(([count, what]) => [formatCount(count), what])
  return [
    styled('bold', `${removed ? 'Removed' : 'Would remove'} ${plural(lines, 'line')}${of}${span}`),
    formatTable(rows, { right: [0], indent: '  ' }),
    also.length > 0 ? `  and ${also.join(', ')}` : '',
  ]
    .filter(Boolean)
    .join('\n')
}

function describeRemade({ removed, requests, report, tasks }: Removal): string {
  const parts = [
    ...(requests > 0 ? ['the sessions and visit facts of those days'] : []),
    ...(report ? ['report.html'] : []),
    ...tasks.map(
      ({ store, ids }) =>
        `the ${ids.length === 1 ? 'result of task' : 'results of tasks'} ${ids.join(', ')} in ${printable(store)}`,
    ),
  ]
  return parts.length > 0 ? `${removed ? 'Made' : 'Would make'} again: ${parts.join('; ')}.` : ''
}

function describeCopies({ marts, exports, untouchedFiles }: Removal): string {
  const more = untouchedFiles.length - SHOWN_FILES
  const copies = [
    ...marts.map(
      ({ mart, tables }) => `the mart ${mart} (${tables.join(', ')}): build it again, with --replace tables`,
    ),
    ...exports.map(
      ({ table, into, server }) => `${into} (${server}), exported from ${table}: empty it and export again`,
    ),
    ...untouchedFiles
      .slice(0, SHOWN_FILES)
      .map((file) => `${file}: your own file, which is not changed; etl leaves the lines out`),
    ...(more > 0 ? [`${plural(more, 'more file')} of yours, which --json lists`] : []),
  ]
  return copies.length > 0
    ? [styled('bold', 'These still hold them'), ...copies.map((copy) => `  ${printable(copy)}`)].join('\n')
    : ''
}
