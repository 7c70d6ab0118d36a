import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import path from 'node:path'
import { ignoreMissing } from '../../common/errors.js'
import { isHdfsUrl, parseHdfsUrl } from '../hdfs/url.js'
import { type HdfsAccess, type HdfsStatus, WebHdfs } from '../hdfs/webhdfs.js'

/** A user's file, on this machine or on HDFS. */
export interface InputFile {
  /** An absolute path, or an `hdfs://` URL. */
  readonly location: string
  readonly size: number
  readonly modifiedMs: number
  open(): AsyncIterable<Buffer>
}

type Entry = Omit<HdfsStatus, 'id'>

interface FileSystem {
  locate(file: string): string
  status(file: string): Promise<Entry | undefined>
  list(folder: string): Promise<Entry[]>
  stream(file: string): AsyncIterable<Buffer>
}

/**
 * The files that a path means, in order of name. A folder means all that is below it. As in Hadoop, a name may hold
 * `*`, `?`, `[0-9]` and `{a,b}`, and names that start with `.` or `_` are passed over unless they are spelled out.
 */
export async function findFiles(pattern: string, { from, access }: { from: string; access: HdfsAccess }) {
  const files: InputFile[] = []
  const { system, start, steps } = startOf(pattern, from, access)

  async function visit(file: string, status: Entry | undefined, [step, ...rest]: string[]): Promise<void> {
    if (!status) return
    if (!status.isFolder) {
      const { size, modifiedMs } = status
      if (!step) files.push({ location: system.locate(file), size, modifiedMs, open: () => system.stream(file) })
    } else if (step && !/[*?[{]/.test(step)) {
      await visit(`${file}/${step}`, await system.status(`${file}/${step}`), rest)
    } else {
      const wanted = wildcard(step ?? '*')
      const entries = (await system.list(file)).filter(({ name }) => name === step || wanted.test(name))
      for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
        await visit(`${file}/${entry.name}`, entry, rest)
      }
    }
  }

  await visit(start, await system.status(start), steps.filter(Boolean))
  return files
}

function startOf(pattern: string, from: string, access: HdfsAccess) {
  if (!isHdfsUrl(pattern)) {
    const { root } = path.parse(pattern)
    return { system: LOCAL, start: root || from, steps: path.normalize(pattern.slice(root.length)).split(path.sep) }
  }
  const url = parseHdfsUrl(pattern, access.hdfs?.webhdfs)
  return { system: new WebHdfs(url.origin, access), start: '', steps: url.path.split('/') }
}

const wildcard = (step: string) => new RegExp(`^${/^[._]/.test(step) ? '' : '(?![._])'}${sourceOf(step)}$`, 'su')

/** Brackets that make no set or choice are only characters. */
function sourceOf(pattern: string): string {
  const piece = /\{([^{}]*,[^{}]*)\}|\[([!^]?)(\w[\w-]*)\]|\*+|[$()+.?[\\\]^{|}]/g
  return pattern.replace(piece, (found, choices?: string, not?: string, set?: string) => {
    if (choices) return `(?:${choices.split(',').map(sourceOf).join('|')})`
    if (set) return `[${not && '^'}${set.replace(/(\w)-(\w)|-/g, (range, from, to) => (from <= to ? range : '\\-'))}]`
    return found === '?' ? '.' : found.startsWith('*') ? '.*' : `\\${found}`
  })
}

const LOCAL: FileSystem = {
  locate: (file) => path.resolve(file),
  async status(file) {
    const found = await stat(file).catch(ignoreMissing)
    return (
      found && { name: path.basename(file), isFolder: found.isDirectory(), size: found.size, modifiedMs: found.mtimeMs }
    )
  },
  async list(folder) {
    const entries = await Promise.all((await readdir(folder)).map((name) => LOCAL.status(path.join(folder, name))))
    return entries.filter((entry) => entry !== undefined)
  },
  stream: (file) => createReadStream(file),
}
