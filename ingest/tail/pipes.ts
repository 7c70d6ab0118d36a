import { randomUUID } from 'node:crypto'
import { createReadStream, fstatSync, openSync, unlinkSync, write } from 'node:fs'
import path from 'node:path'
import type { Readable } from 'node:stream'
import { promisify } from 'node:util'
import { isMainThread } from 'node:worker_threads'
import { type FileGroup, type FilePattern, STANDARD_INPUT } from '../../config/agent.js'
import { statIfExists } from './patterns.js'
import { ignoreErrors } from './scan.js'
import type { Tailer } from './tailer.js'

export type Pipe = ReturnType<typeof capturePipe>

const writeSome = promisify(write)

/** Whether a pattern names standard input, a named pipe, or the shell's `<(command)`. */
export function isPipe({ path: file, nameRegex }: FilePattern): boolean {
  if (file === STANDARD_INPUT || file === '/dev/stdin') return true
  return nameRegex === undefined && Boolean(ignoreErrors(() => statIfExists(file))?.isFIFO())
}

/**
 * Copies a pipe into an unlinked temporary file, which the tailer reads like any other. That gives pipes the same
 * deduplication and the same archive and UTF-16 support as files. `ended` resolves when the writer closes the pipe.
 */
export function capturePipe(name: string, into: { tailer: Tailer; group: FileGroup; folder: string; id: string }) {
  const { tailer, group, id } = into
  const file = path.join(into.folder, `input.${randomUUID()}.tmp`)
  const fd = openSync(file, 'wx+', 0o600)
  unlinkSync(file)
  const isStandard = name === STANDARD_INPUT || name === '/dev/stdin'
  const label = isStandard ? STANDARD_INPUT : path.basename(name)
  tailer.descriptors.pin({ id, path: label, origin: label, group, stats: fstatSync(fd) }, fd)

  const standard = () => (isMainThread ? process.stdin : createReadStream('', { fd: 0, autoClose: false }))
  const input: Readable = isStandard ? standard() : createReadStream(name)
  let isClosed = false
  async function copy(): Promise<void> {
    for await (const chunk of input as AsyncIterable<Buffer>) {
      for (let done = 0; done < chunk.length && !isClosed; )
        done += (await writeSome(fd, chunk.subarray(done))).bytesWritten
    }
    tailer.ended.add(id)
  }
  const ended = copy().catch((error) => {
    if (!isClosed) throw Object.assign(error, { path: error.syscall === 'write' ? into.folder : name })
  })
  ended.catch(() => {})
  return {
    ended,
    close() {
      isClosed = true
      input.destroy()
    },
  }
}
