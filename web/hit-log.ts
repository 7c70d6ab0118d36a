import { appendFile, mkdir } from 'node:fs/promises'
import path from 'node:path'

/** The tracker's access log: one file per day, in the `guid` format. Hits that arrive during a write are batched. */
export class HitLog {
  #next: { lines: string[]; written: Promise<void> } | undefined
  #last: Promise<unknown> = Promise.resolve()
  #mayEndMidLine = false

  constructor(readonly folder: string) {}

  /** Resolves once the line is in the file. */
  append(time: Date, line: string): Promise<void> {
    if (!this.#next) {
      const lines: string[] = []
      const written = this.#last.then(() => {
        this.#next = undefined
        return this.#write(time, lines)
      })
      this.#next = { lines, written }
      this.#last = written.catch(() => {})
    }
    this.#next.lines.push(line)
    return this.#next.written
  }

  async #write(time: Date, lines: readonly string[]): Promise<void> {
    await mkdir(this.folder, { recursive: true })
    // Start a new line after a failed write, which may have left a partial one.
    const text = (this.#mayEndMidLine ? '\n' : '') + lines.join('')
    this.#mayEndMidLine = true
    await appendFile(path.join(this.folder, `hits-${time.toISOString().slice(0, 10)}.log`), text)
    this.#mayEndMidLine = false
  }
}
