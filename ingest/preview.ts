import { createReadStream, statSync } from 'node:fs'
import path from 'node:path'
import { MillraceError, UsageError } from '../common/errors.js'
import { configuredAgent, STANDARD_INPUT } from '../config/agent.js'
import type { Config } from '../config/load.js'
import { type Explanation, explainRejection } from '../format/explain.js'
import { keptColumns } from '../format/kept-columns.js'
import { createParser, formatNameOf, isCutOff } from '../format/parser.js'
import { HOLDS_BACKUP } from './archives/backups.js'
import { ExpansionMeter } from './archives/expansion.js'
import { type ArchiveItem, walkArchive } from './archives/members.js'
import type { Log } from './positions/positions.js'
import { runSteps } from './sink/interceptors.js'
import { createRouting } from './sink/router.js'
import { bufferContent, bytesAt, contentsOf, type FileContent, toUnreadable, UnreadableFile } from './tail/content.js'
import { detectEncoding, requireText } from './tail/encoding.js'
import { frame, textEnd } from './tail/framing.js'
import { isPipe } from './tail/pipes.js'
import { ignoreErrors } from './tail/scan.js'

/** The outcome of collecting and parsing a line. `folder` is where it would land. */
export type LinePreview =
  | { outcome: 'read'; folder: string; format: string; wrapper?: string; fields: Record<string, string> }
  | ({ outcome: 'rejected'; folder: string; reason: string } & Explanation)
  | { outcome: 'blank'; folder: string }
  | { outcome: 'dropped' }

const SAMPLE_BYTES = 8 * 2 ** 20
const POLL_MS = 200

/** Returns a function that passes consecutive lines through the interceptors and the parser, writing nothing. */
export async function createPreviewer(config: Config, log: string) {
  const agent = configuredAgent(config, [log])
  const { steps, sinkPath } = await createRouting(config, agent)
  const parser = createParser(config)
  const keptNames = keptColumns(config).map(({ name }) => name)

  function intercept(line: Buffer) {
    const event = runSteps(steps, line)
    if (!event) return undefined
    const route = sinkPath.routeOf(event.headers)
    const folder = path.join(agent.sink.target, route.slice(0, route.lastIndexOf('/') + 1))
    return { bytes: event.bytes, folder, parsed: parser.parse(event.bytes) }
  }

  return (lines: readonly Buffer[]): LinePreview[] => {
    const events = lines.map(intercept)
    const nameAt = (index: number) => formatNameOf(events[index]?.parsed ?? { kind: 'blank' })
    return events.map((event, index): LinePreview => {
      if (!event) return { outcome: 'dropped' }
      const { bytes, folder, parsed } = event
      if (parsed.kind === 'blank') return { outcome: 'blank', folder }
      if (parsed.kind === 'rejected' || isCutOff(parsed.format, nameAt(index - 1), nameAt(index + 1))) {
        const reason = parsed.kind === 'rejected' ? parsed.reason : 'cut off'
        return { outcome: 'rejected', folder, reason, ...explainRejection(config, bytes) }
      }
      const kept = Object.fromEntries(keptNames.map((name, column) => [name, parsed.kept[column] as string]))
      const fields = { time_local: parser.zone.localText(parsed.instant), ...parsed.fields, ...kept }
      return { outcome: 'read', folder, format: parsed.format.name, wrapper: parsed.wrapper, fields }
    })
  }
}

/**
 * Reads a log's first lines, split and transcoded as the collector would; an archive's come from its members in turn.
 * `canFollow` is true for a regular file that is neither packed nor UTF-16.
 */
export async function readSample(config: Config, log: string, maxLines: number) {
  const lines: Buffer[] = []
  const problems: string[] = []
  let canFollow = false
  for await (const item of itemsOf(config, log)) {
    if ('fault' in item) problems.push(`${log}${item.name} ${item.fault.message}`)
    if ('isBackup' in item && !problems[0]) problems.push(`${log} ${HOLDS_BACKUP}`)
    if (!('content' in item)) continue
    try {
      const sample = await readLines(config, log + item.name, item.content, maxLines - lines.length)
      for (const line of sample.lines) lines.push(line)
      canFollow = sample.canFollow && !isPipe({ path: log })
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error
      problems.push(error.message)
    }
    if (lines.length >= maxLines) break
  }
  if (lines.length === 0 && problems[0]) throw new MillraceError(problems[0])
  return { lines, canFollow }
}

async function* itemsOf({ collect }: Config, log: string): AsyncGenerator<ArchiveItem> {
  if (isPipe({ path: log })) {
    const bytes = await firstBytes(log === STANDARD_INPUT ? process.stdin : createReadStream(log))
    return yield* walkArchive(bufferContent(bytes, 0), new ExpansionMeter(collect, bytes.length))
  }
  if (ignoreErrors(() => statSync(log).isDirectory()))
    throw new UsageError(`${log} is a folder; name one of the logs in it`)
  for await (const [item] of contentsOf(log, collect)) yield item
}

async function readLines(config: Config, file: string, content: FileContent, maxLines: number) {
  const layout = (await detectEncoding(content)) ?? { start: 0, encoding: 'bytes' }
  await requireText(content, layout, file, createParser(config))
  const bytes = await bytesAt(content, layout.start, SAMPLE_BYTES)
  if (content.fault && !bytes.includes('\n')) throw new UnreadableFile(`${file} ${content.fault.message}`)

  const lines: Buffer[] = []
  const line = (within: Buffer, start: number, end: number) => {
    if (lines.length < maxLines) lines.push(within.subarray(start, textEnd(within, start, end)))
  }
  const toEnd = (bytes.length < SAMPLE_BYTES && !content.fault) || !bytes.includes('\n')
  frame({ ...layout, offset: layout.start } as Log, bytes, { line, overlong() {} }, { toEnd })
  return { lines, canFollow: !content.compressed && layout.encoding === 'bytes' }
}

async function firstBytes(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of stream) {
    chunks.push(chunk)
    size += chunk.length
    if (size > SAMPLE_BYTES) break
  }
  return Buffer.concat(chunks)
}

/** Calls `onLine` with each line appended to a file from now on, until the signal aborts. */
export async function follow(log: string, onLine: (line: Buffer) => void, signal: AbortSignal): Promise<void> {
  const { Tail } = await import('tail')
  // Polling by path switches to the new file after a rotation.
  const tail = new Tail(log, { encoding: 'latin1', useWatchFile: true, fsWatchOptions: { interval: POLL_MS } })
  await new Promise<void>((resolve, reject) => {
    tail.on('error', (error) => reject(error instanceof Error ? toUnreadable(log, error) : new MillraceError(error)))
    tail.on('line', (line: string) => {
      try {
        onLine(Buffer.from(line, 'latin1'))
      } catch (error) {
        reject(error)
      }
    })
    signal.addEventListener('abort', () => resolve())
    if (signal.aborted) resolve()
  }).finally(() => tail.unwatch())
}
