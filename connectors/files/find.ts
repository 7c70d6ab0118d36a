import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import path from 'node:path'
import { sortBy } from '../../common/collections.js'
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

type FileEntry = Omit<HdfsStatus, 'id'>

interface FileSystem {
  locate(file: string): string
  status(file: string): Promise<FileEntry | undefined>
  list(folder: string): Promise<FileEntry[]>
  stream(file: string): AsyncIterable<Buffer>
}

/**
 * Lists the files that match a path, sorted by name. A folder is searched recursively. As in Hadoop, a name may contain
 * `*`, `?`, `[0-9]` and `{a,b}`, and wildcards do not match names that start with `.` or `_`.
 */
export async function findFiles(pattern: string, { from, access }: { from: string; access: HdfsAccess }) {
  const files: InputFile[] = []
  const { system, start, segments } = parsePattern(pattern, from, access)

  async function walk(file: string, status: FileEntry | undefined, [segment, ...rest]: string[]): Promise<void> {
    if (!status) return
    if (!status.isFolder) {
      const { size, modifiedMs } = status
      if (!segment) files.push({ location: system.locate(file), size, modifiedMs, open: () => system.stream(file) })
    } else if (segment && !/[*?[{]/.test(segment)) {
      await walk(`${file}/${segment}`, await system.status(`${file}/${segment}`), rest)
    } else {
      const wanted = wildcard(segment ?? '*')
      const entries = (await system.list(file)).filter(({ name }) => name === segment || wanted.test(name))
      for (const entry of sortBy(entries, ({ name }) => name)) await walk(`${file}/${entry.name}`, entry, rest)
    }
  }

  await walk(start, await system.status(start), segments.filter(Boolean))
  return files
}

function parsePattern(pattern: string, from: string, access: HdfsAccess) {
  if (!isHdfsUrl(pattern)) {
    const { root } = path.parse(pattern)
    return { system: LOCAL, start: root || from, segments: path.normalize(pattern.slice(root.length)).split(path.sep) }
  }
  const url = parseHdfsUrl(pattern, access.hdfs?.webhdfs)
  return { system: new WebHdfs(url.origin, access), start: '', segments: url.path.split('/') }
}

const wildcard = (segment: string) =>
  new RegExp(`^${/^[._]/.test(segment) ? '' : '(?![._])'}${globToRegex(segment)}$`, 'su')

/** Converts a glob to a regular expression. Brackets that form no valid set or alternation match literally. */
function globToRegex(pattern: string): string {
  const token = /\{([^{}]*,[^{}]*)\}|\[([!^]?)(\w[\w-]*)\]|\*+|[$()+.?[\\\]^{|}]/g
  return pattern.replace(token, (found, choices?: string, not?: string, set?: string) => {
    if (choices) return `(?:${choices.split(',').map(globToRegex).join('|')})`
    if (set) return `[${not && '^'}${set.replace(/(\w)-(\w)|-/g, (range, from, to) => (from <= to ? range : '\\-'))}]`
    return found === '?' ? '.' : found.startsWith('*') ? '.*' : `\\${found}`
  })
}

const LOCAL: FileSystem = {
  locate: (file) => path.resolve(file),
  async status(file) {
    const found = await stat(file).catch(ignoreMissing)
    if (!found) return undefined
    return { name: path.basename(file), isFolder: found.isDirectory(), size: found.size, modifiedMs: found.mtimeMs }
  },
  async list(folder) {
    const entries = await Promise.all((await readdir(folder)).map((name) => LOCAL.status(path.join(folder, name))))
    return entries.filter((entry) => entry !== undefined)
  },
  stream: (file) => createReadStream(file),
}
