import { appendFile, mkdir } from 'node:fs/promises'
import path from 'node:path'

interface Hit {
  readonly visitor: string
  readonly address: string
  readonly time: Date
  /** The request, referer and agent are Latin-1 strings (one character per byte), as Node reads them. */
  readonly request: string
  readonly referer: string | undefined
  readonly agent: string | undefined
  readonly bytes: number
}

/** The tracker's access log: one file per day, in the `guid` format. Hits that arrive during a write are batched. */
export class HitLog {
  #next: { lines: string[]; written: Promise<void> } | undefined
  #last: Promise<unknown> = Promise.resolve()
  #mayEndMidLine = false

  constructor(readonly folder: string) {}

  /** Resolves once the hit is in the file. */
  append(hit: Hit): Promise<void> {
    if (!this.#next) {
      const lines: string[] = []
      const written = this.#last.then(() => {
        this.#next = undefined
        return this.#write(hit.time, lines)
      })
      this.#next = { lines, written }
      this.#last = written.catch(() => {})
    }
    this.#next.lines.push(formatHit(hit))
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

const formatHit = ({ visitor, address, time, request, referer, agent, bytes }: Hit) =>
  `${visitor} ${address} - - [${time.toISOString()}] ${quoted(request)} 200 ${bytes} ${quoted(referer)} ${quoted(agent)}\n`

/** Escapes as nginx does. */
function quoted(text: string | undefined): string {
  const hex = (character: string) => `\\x${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
  return `"${(text || '-').replace(/[^ -~]|["\\]/g, hex)}"`
}
