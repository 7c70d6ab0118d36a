import { createReadStream, statSync } from 'node:fs'
import path from 'node:path'
import { constants, createGunzip } from 'node:zlib'
import { MillraceError, UsageError } from '../common/errors.js'
import { configuredAgent, STANDARD_INPUT } from '../config/agent.js'
import type { Config } from '../config/load.js'
import { type Explanation, explainRejection } from '../format/explain.js'
import { keptColumns } from '../format/kept-columns.js'
import { createParser, formatNameOf, isCutOff } from '../format/parser.js'
import type { Log } from './positions/positions.js'
import { runSteps } from './sink/interceptors.js'
import { createRouting } from './sink/router.js'
import { bufferContent, bytesAt, type FileContent, toUnreadable, withContent } from './tail/content.js'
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
 * Reads a log's first lines, split and transcoded as the collector would. `canFollow` is true for a regular file that
 * is neither gzip nor UTF-16.
 */
export async function readSample(config: Config, log: string, maxLines: number) {
  const read = (content: FileContent) => readLines(config, log, content, maxLines)
  if (isPipe({ path: log })) return { ...(await read(bufferContent(await readPipeStart(log), 0))), canFollow: false }
  if (ignoreErrors(() => statSync(log).isDirectory()))
    throw new UsageError(`${log} is a folder; name one of the logs in it`)
  return withContent(log, read)
}

async function readLines(config: Config, file: string, content: FileContent, maxLines: number) {
  const layout = (await detectEncoding(content)) ?? { start: 0, encoding: 'bytes' }
  await requireText(content, layout, file, createParser(config))
  const bytes = await bytesAt(content, layout.start, SAMPLE_BYTES)
  if (content.gzipError && bytes.length === 0) throw new MillraceError(`${file}: the archive is ${content.gzipError}`)

  const lines: Buffer[] = []
  const line = (within: Buffer, start: number, end: number) => {
    if (lines.length < maxLines) lines.push(within.subarray(start, textEnd(within, start, end)))
  }
  const toEnd = bytes.length < SAMPLE_BYTES || !bytes.includes('\n')
  frame({ ...layout, offset: layout.start } as Log, bytes, { line, overlong() {} }, { toEnd })
  return { lines, canFollow: !content.compressed && layout.encoding === 'bytes' }
}

async function readPipeStart(pipe: string): Promise<Buffer> {
  const bytes = await firstBytes(pipe === STANDARD_INPUT ? process.stdin : createReadStream(pipe))
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes
  return firstBytes(createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }).end(bytes)).catch(() => {
    throw new MillraceError(`${pipe}: the archive is damaged`)
  })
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
