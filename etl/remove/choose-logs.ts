// Finds the log that `--log` means. Where that is not certain, it asks for an id.
import { realpathSync, statSync } from 'node:fs'
import path from 'node:path'
import { suggest, UsageError } from '../../common/errors.js'
import { shellQuote } from '../../common/quote.js'
import { lineBatches } from '../../ingest/file-lines.js'
import { isRawName, logIdOf, rawSourceOf } from '../../ingest/raw-name.js'
import type { CollectorState } from '../../ingest/remove/collectors.js'
import { logNameOf, stemOf } from '../../ingest/tail/log-names.js'
import type { Store } from '../../warehouse/storage/store.js'
import { isRemovedLog, type StoredLog } from '../logs.js'

interface LogsToChoose {
  readonly store: Store
  readonly logs: readonly StoredLog[]
  readonly collectors: readonly CollectorState[]
}

const SHOWN_LOGS = 20
const ARCHIVE = /\.(?:zip|tar(?:\.\w+)?|tgz|txz|tbz2?|tzst)$/

export async function chooseLog(given: string, known: LogsToChoose): Promise<StoredLog> {
  const byId = known.logs.find(({ summary }) => summary.id === given)
  if (byId) return byId
  const name = logNameOf(given)
  if (ARCHIVE.test(given)) {
    throw new UsageError(
      `${given} is an archive, and each member is a log; give their names or ids, which millrace logs lists`,
    )
  }
  const named = known.logs.filter(({ source }) => [name, rawSourceOf(name)].includes(source))
  const isFile = given !== '-' && statSync(given, { throwIfNoEntry: false })?.isFile() === true
  const inFile = isFile ? await logsInFile(given, known) : []
  const isBareName = path.basename(given) === given

  const both = inFile.filter((log) => named.includes(log))
  // A rotated file has a name like its log's. A copy under any other name is not what was read.
  const rotated = inFile.filter(({ source }) => stemOf(source) === stemOf(rawSourceOf(name)))
  const byName = isBareName ? named : isFile ? [] : lastReadAt(given, known, named)
  const found = [both, rotated, byName].find((logs) => logs.length > 0) ?? []
  const left = found.filter(({ summary }) => !isRemovedLog(summary))
  const [only, ...more] = left.length > 0 ? left : found.slice(0, 1)
  if (only && more.length === 0) return only

  if (only) throw askForId(`${left.length} logs are named ${name}; give the id of each one to remove`, left)
  if (inFile.length > 0)
    throw askForId(
      `no lines are stored under ${name}, which begins like another log; to remove that, give its id`,
      inFile,
    )
  if (named.length > 0)
    throw askForId(`${given} is not known to hold a log that was read; give the id of one of that name`, named)
  const names = [...new Set(known.logs.map(({ summary }) => summary.name))]
  const hint =
    names.length > 0 && names.length <= SHOWN_LOGS ? suggest(name, names) : 'millrace logs lists those that were'
  throw new UsageError(`no log ${given} was read; ${hint}`)
}

function askForId(problem: string, logs: readonly StoredLog[]): UsageError {
  const rows = logs.slice(0, SHOWN_LOGS).map(({ summary: { id, name, lines, firstDay, lastDay } }) => {
    const span = firstDay === lastDay ? (firstDay ? `, ${firstDay}` : '') : `, ${firstDay} to ${lastDay}`
    return `  --log ${shellQuote(id)}   ${name}, ${lines} ${lines === 1 ? 'line' : 'lines'}${span}`
  })
  const rest = logs.length > SHOWN_LOGS ? ['  and more, which millrace logs lists'] : []
  return new UsageError([`${problem}:`, ...rows, ...rest].join('\n'))
}

/** The streams that collectors last read at a path. */
const streamsAt = (file: string, { collectors }: LogsToChoose) =>
  collectors.flatMap(({ positions }) =>
    [...positions.cursors.values()].flatMap((cursor) => (cursor.path === file ? (cursor.stream ?? []) : [])),
  )

/** For a file that is gone: the log that was read there. Its name alone is not enough, since the path may be mistyped. */
function lastReadAt(given: string, known: LogsToChoose, named: readonly StoredLog[]): readonly StoredLog[] {
  const streams = streamsAt(path.resolve(given), known)
  return named.filter(({ stream }) => streams.includes(stream))
}

/** The logs that a file may hold: by its first line, and among those by what was last read there. */
async function logsInFile(given: string, known: LogsToChoose): Promise<StoredLog[]> {
  const { store, logs } = known
  const real = realpathSync(given)
  const places = new Set([real, path.resolve(given)].map((file) => file.replace(/\.gz$/, '')))
  const landed = logs.filter(({ files }) =>
    files.some((file) => places.has(store.locate(`${file.folder.path}/${file.name}`))),
  )
  if (landed.length > 0) return landed

  const streams = streamsAt(real, known)
  const lastRead = logs.filter(({ stream }) => streams.includes(stream))
  const firstLine = await firstLineOf(real)
  // A packed or UTF-16 file has another first line on disk.
  if (!firstLine || firstLine.includes(0) || /\.(?:xz|zst|bz2)$/.test(real)) return lastRead
  const text = firstLine
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
    .replace(/\r?\n$/, '')
  const logId = logIdOf(Buffer.from(text, 'latin1'))
  const knownIds = (log: StoredLog) => [
    ...log.files.flatMap(({ name, logId }) => (isRawName(name) ? logId : [])),
    ...known.collectors.flatMap(({ positions }) => positions.logs.get(log.stream)?.logId ?? []),
  ]
  const alike = logs.filter((log) => knownIds(log).includes(logId))
  const settled = alike.filter((log) => lastRead.includes(log))
  return settled.length > 0 ? settled : alike
}

async function firstLineOf(file: string): Promise<Buffer | undefined> {
  for await (const [line] of lineBatches(file)) if (line) return line
  return undefined
}
