import { readdir, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { makeFolder, publishFile, syncPath } from '../../common/durable.js'
import { ignoreMissing } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { type Content, readStored } from '../ship/content.js'
import { fileOf, firstLineOf, type LineKey } from './line-key.js'

/** Consecutive lines of a run: a file of `raw/`, which is counted only if need be, or one still to be written. */
interface Stretch {
  readonly first: number
  readonly file: string
  count?: number
  readonly unwritten?: Buffer[]
}

const NEWLINE = Buffer.from('\n')

/**
 * Lands lines in `raw/`, each once. The files' names and lengths say which lines are there, so no other record is needed
 * that a crash could leave out of step.
 */
export class Landing {
  /** Those that were added to since the last flush, each in order. */
  readonly #runs = new Map<string, Stretch[]>()
  /** What waits to be written. */
  bytes = 0

  constructor(
    private readonly raw: string,
    /** A name of this writer's own for the file that it is writing. */
    private readonly draftName: string,
    private readonly lock: Pick<Lock, 'confirm'>,
  ) {}

  /** Takes a line without its newline, and says whether it is new. */
  async add({ run, line }: LineKey, text: Buffer): Promise<boolean> {
    const stretches = this.#runs.get(run) ?? (await this.#list(run))
    const at = stretches.findLastIndex(({ first }) => first <= line)
    const before = stretches[at]
    if (before) before.count ??= await readStored(path.join(this.raw, before.file), countLines)
    const next = before ? before.first + (before.count ?? 0) : 0
    if (line < next) return false

    if (before?.unwritten && line === next) {
      before.unwritten.push(text, NEWLINE)
      before.count = line - before.first + 1
    } else
      stretches.splice(at + 1, 0, { first: line, file: fileOf({ run, line }), count: 1, unwritten: [text, NEWLINE] })
    this.bytes += text.length + 1
    return true
  }

  /** When this resolves, every line that was added survives a power loss. */
  async flush(): Promise<void> {
    const temporary = path.join(this.raw, `.${this.draftName}.tmp`)
    const beforePublish = () => this.lock.confirm()
    for (const [run, stretches] of this.#runs) {
      const folder = path.join(this.raw, path.dirname(run))
      await makeFolder(folder)
      for (const { file, unwritten } of stretches) {
        if (!unwritten) continue
        // Every holder of the lock uses the same temporary file, so writing it needs the lock too.
        await this.lock.confirm()
        const write = () => writeFile(temporary, Buffer.concat(unwritten), { flush: true })
        await publishFile(path.join(this.raw, file), write, { temporary, sync: false, beforePublish })
      }
      // For repeats too: a killed run may have written their file and got no further.
      await syncPath(folder)
    }
    this.#runs.clear()
    this.bytes = 0
  }

  async #list(run: string): Promise<Stretch[]> {
    const [folder, prefix] = [path.dirname(run), `${path.basename(run)}-`]
    const names = (await readdir(path.join(this.raw, folder)).catch(ignoreMissing)) ?? []
    const stretches = names
      .filter((name) => name.startsWith(prefix) && /^\d+\.log(?:\.gz)?$/.test(name.slice(prefix.length)))
      .map((name) => path.join(folder, name.replace(/\.gz$/, '')))
      .map((file) => ({ first: firstLineOf(file).line, file }))
      .sort((a, b) => a.first - b.first)
    this.#runs.set(run, stretches)
    return stretches
  }
}

async function countLines(content: Content): Promise<number> {
  let lines = 0
  for await (const chunk of content) for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  return lines
}
