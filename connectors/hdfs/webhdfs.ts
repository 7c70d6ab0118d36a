import type { IncomingMessage } from 'node:http'
import { userInfo } from 'node:os'
import type { PublishOptions } from '../../common/durable.js'
import { codeOf, ignoreMissing, MillraceError } from '../../common/errors.js'
import { resolvePath } from '../../config/load.js'
import type { HdfsSettings } from '../../config/sections/hdfs.js'
import { type Body, jsonOf, networkCause, readToken, send } from '../http.js'
import { type HdfsUrl, parseHdfsUrl } from './url.js'

type HdfsPublishOptions = Pick<PublishOptions, 'overwrite' | 'beforePublish'> & { readonly temporary: string }

export interface HdfsStatus {
  readonly name: string
  /** The inode's number, which a rename keeps. */
  readonly id: number
  readonly isFolder: boolean
  readonly size: number
  readonly modifiedMs: number
}

/** The part of a configuration that says how to reach HDFS. */
export interface HdfsAccess {
  readonly hdfs?: Partial<HdfsSettings>
  readonly file?: string
}

interface FileStatus {
  pathSuffix: string
  fileId: number
  type: string
  length: number
  modificationTime: number
}

interface Refusal {
  RemoteException?: { exception: string; message?: string }
}

type Parameters = Record<string, string | number | boolean | undefined>

const DEFAULT_TIMEOUT_MS = 60_000
/** `TRY_NEXT` marks a name node that certainly did nothing; `NO_ANSWER`, one that may have. */
const [TRY_NEXT, NO_ANSWER] = ['EHOSTDOWN', 'ETIMEDOUT']
/** The code of an error that the user or the token must change to mend. */
export const DENIED = 'EAUTH'
const CODES: Record<string, string> = {
  FileNotFoundException: 'ENOENT',
  FileAlreadyExistsException: 'EEXIST',
  AlreadyBeingCreatedException: 'EEXIST',
  PathIsNotEmptyDirectoryException: 'ENOTEMPTY',
  AccessControlException: DENIED,
  SecurityException: DENIED,
  InvalidToken: DENIED,
  StandbyException: TRY_NEXT,
}

/**
 * A folder of HDFS, reached through WebHDFS. Paths are relative to it, and `''` is the folder itself.
 * Errors carry the codes that `node:fs` would give: `ENOENT`, `EEXIST` and `ENOTEMPTY`.
 */
export class WebHdfs {
  readonly #url: HdfsUrl
  readonly #access: HdfsAccess
  readonly #signal?: AbortSignal
  /** The name node that answered last. */
  #active = 0

  constructor(url: string, access: HdfsAccess = {}, signal?: AbortSignal) {
    this.#url = parseHdfsUrl(url, access.hdfs?.webhdfs)
    this.#access = access
    this.#signal = signal
  }

  /** The URL of a path. */
  locate(path: string): string {
    return this.#url.origin + this.#absolute(path)
  }

  /** `undefined` if nothing is there. */
  async status(path: string): Promise<HdfsStatus | undefined> {
    const reply = this.#ask('GET', 'GETFILESTATUS', path)
    const status = await this.#member<FileStatus>('FileStatus', path, reply).catch(ignoreMissing)
    return status && statusOf(status, this.#absolute(path))
  }

  /** A folder's entries, by name. A missing folder has none, and a file lists itself. */
  async list(path: string): Promise<HdfsStatus[]> {
    const reply = this.#ask('GET', 'LISTSTATUS', path)
    const listing = await this.#member<{ FileStatus: FileStatus[] }>('FileStatuses', path, reply).catch(ignoreMissing)
    return listing?.FileStatus.map((entry) => statusOf(entry, this.#absolute(path))) ?? []
  }

  /** A file's bytes as they arrive, from `start` up to `end`. */
  async *stream(path: string, { start = 0, end }: { start?: number; end?: number } = {}): AsyncGenerator<Buffer> {
    const length = end === undefined ? undefined : end - start
    const first = await this.#ask('GET', 'OPEN', path, { offset: start, length })
    const reply = first.headers.location ? await this.#follow(first, 'GET', path) : first
    try {
      yield* reply
    } catch (error) {
      throw this.#failure(path, `reading stopped: ${networkCause(error, 'hdfs.ca')}`, NO_ANSWER)
    }
  }

  async read(path: string, range?: { start?: number; end?: number }): Promise<Buffer> {
    const chunks = []
    for await (const chunk of this.stream(path, range)) chunks.push(chunk)
    return Buffer.concat(chunks)
  }

  /** Writes a file through to the disks, with its folders. A failure may leave a part: see `publish`. */
  async create(path: string, body: Body, { overwrite = false } = {}): Promise<void> {
    // A standby accepts this first step, and by the time it refuses the second the body is spent.
    if (this.#url.addresses.length > 1) await this.status(path)
    const first = await this.#ask('PUT', 'CREATE', path, { overwrite, createflag: 'create,sync_block' })
    await jsonOf(await this.#follow(first, 'PUT', path, body))
  }

  /** Writes `temporary`, then renames it to `path`, whose folder must exist. `beforePublish` throws to cancel. */
  async publish(path: string, body: Body, { temporary, overwrite, beforePublish }: HdfsPublishOptions): Promise<void> {
    try {
      await this.create(temporary, body)
      await beforePublish?.()
      await this.rename(temporary, path, { overwrite })
    } catch (error) {
      await this.delete(temporary).catch(() => {})
      throw error
    }
  }

  async mkdirs(path: string): Promise<void> {
    await this.#member('boolean', path, this.#ask('PUT', 'MKDIRS', path))
  }

  /** Renames in one step. The folder of `to` must exist, and without `overwrite` `to` must not. */
  async rename(from: string, to: string, { overwrite = false } = {}): Promise<void> {
    // With an option, even NONE, HDFS gives the reason for a refusal, and never moves `from` into `to`.
    const parameters = { destination: this.#absolute(to), renameoptions: overwrite ? 'OVERWRITE' : 'NONE' }
    const reply = await jsonOf<{ boolean?: boolean }>(await this.#ask('PUT', 'RENAME', from, parameters))
    if (reply?.boolean === false) throw this.#failure(from, `it could not be renamed to ${this.locate(to)}`)
  }

  async setTimes(path: string, modifiedMs: number): Promise<void> {
    await jsonOf(await this.#ask('PUT', 'SETTIMES', path, { modificationtime: Math.round(modifiedMs) }))
  }

  /** Whether there was something to delete. */
  async delete(path: string, { recursive = false } = {}): Promise<boolean> {
    return this.#member<boolean>('boolean', path, this.#ask('DELETE', 'DELETE', path, { recursive }))
  }

  #absolute(path: string): string {
    const steps = path.split('/').filter((step) => step !== '' && step !== '.')
    if (steps.includes('..')) throw new MillraceError(`${path} leads out of ${this.locate('')}`)
    return [this.#url.path, ...steps].join('/') || '/'
  }

  /** The one member that WebHDFS's answer to an operation has. */
  async #member<Value>(name: string, path: string, reply: Promise<IncomingMessage>): Promise<Value> {
    const value = (await jsonOf<Record<string, Value>>(await reply))?.[name]
    if (value !== undefined) return value
    throw this.#failure(path, 'the answer is not from WebHDFS; check the address in hdfs.webhdfs')
  }

  /** Asks each name node in turn, until one is active. */
  async #ask(method: string, op: string, path: string, parameters: Parameters = {}): Promise<IncomingMessage> {
    const query = Object.entries({ op, ...parameters, ...(await this.#identity()) })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
      .join('&')
    const target = `/webhdfs/v1${this.#absolute(path).split('/').map(encodeURIComponent).join('/')}?${query}`
    const { addresses } = this.#url
    const causes = []
    for (let turn = this.#active; causes.length < addresses.length; turn = (turn + 1) % addresses.length) {
      try {
        return await this.#exchange(new URL(addresses[turn] + target), method, path)
      } catch (error) {
        const code = codeOf(error)
        if (code !== TRY_NEXT && code !== NO_ANSWER) throw error
        this.#active = (turn + 1) % addresses.length
        // A rename that may have happened would, if repeated, be reported as refused.
        if (code === NO_ANSWER && op === 'RENAME') throw error
        causes.push((error as Error).cause)
      }
    }
    const wayOut = 'check that HDFS is up, and that hdfs.webhdfs has the address of each name node'
    throw this.#failure(path, `no name node is active (${causes.join('; ')}); ${wayOut}`, NO_ANSWER)
  }

  /** Goes on to the data node that the name node chose. */
  async #follow(redirect: IncomingMessage, method: string, path: string, body?: Body): Promise<IncomingMessage> {
    redirect.resume()
    const { location = '' } = redirect.headers
    if (!URL.canParse(location)) throw this.#failure(path, 'no data node was named; check the address in hdfs.webhdfs')
    const reply = await this.#exchange(new URL(location), method, path, body)
    if (reply.statusCode === (method === 'PUT' ? 201 : 200)) return reply
    reply.resume()
    throw this.#failure(path, `${new URL(location).origin} answered ${reply.statusCode}, as no data node would`)
  }

  async #exchange(url: URL, method: string, path: string, body?: Body): Promise<IncomingMessage> {
    const { ca, timeout: timeoutMs = DEFAULT_TIMEOUT_MS } = this.#access.hdfs ?? {}
    // The second header is for clusters that guard against cross-site requests.
    const headers = { 'content-type': 'application/octet-stream', 'x-xsrf-header': 'millrace' }
    const caFile = ca && resolvePath(this.#access, ca)
    let [status, refusal]: [number, Refusal | undefined] = [0, undefined]
    try {
      const reply = await send(url, { method, headers, body, timeoutMs, caFile, signal: this.#signal })
      status = reply.statusCode ?? 0
      if (status < 300 || status === 307) return reply
      refusal = await jsonOf<Refusal>(reply)
    } catch (error) {
      // A local file's failure, in the body or the authority, is not the cluster's.
      if (this.#signal?.aborted || (error instanceof Error && 'path' in error)) throw error
      const unreached = ['ECONNREFUSED', 'ENOTFOUND', 'EHOSTUNREACH'].includes(codeOf(error) ?? '')
      throw this.#failure(path, `${url.origin}: ${networkCause(error, 'hdfs.ca')}`, unreached ? TRY_NEXT : NO_ANSWER)
    }
    const { cause, code } = explain(status, refusal, url)
    throw this.#failure(path, cause, code)
  }

  async #identity(): Promise<Parameters> {
    const { user, tokenFile } = this.#access.hdfs ?? {}
    if (tokenFile) return { delegation: await readToken(resolvePath(this.#access, tokenFile), 'hdfs.tokenFile') }
    return { 'user.name': user ?? process.env.HADOOP_USER_NAME ?? userInfo().username }
  }

  #failure(path: string, cause: string, code?: string): MillraceError {
    const location = this.locate(path)
    return Object.assign(new MillraceError(`${location}: ${cause}`, { cause }), { code, path: location })
  }
}

const statusOf = ({ pathSuffix, fileId, type, length, modificationTime }: FileStatus, asked: string): HdfsStatus => ({
  name: pathSuffix || asked.slice(asked.lastIndexOf('/') + 1),
  id: fileId,
  isFolder: type === 'DIRECTORY',
  size: length,
  modifiedMs: modificationTime,
})

/** A refusal in one line, without Java's stack and without the token. */
function explain(status: number, refusal: Refusal | undefined, url: URL): { cause: string; code?: string } {
  const token = url.searchParams.get('delegation')
  if (status === 401) return { cause: `${url.origin} wants a valid delegation token; see hdfs.tokenFile`, code: DENIED }
  if (!refusal?.RemoteException) return { cause: `${url.origin} answered ${status}; check the address in hdfs.webhdfs` }
  const { exception, message } = refusal.RemoteException
  const [line = ''] = (message ?? exception).trim().split('\n')
  const cause = token ? line.replaceAll(token, '***') : line
  // A standby that is shown a token wraps its answer in another exception.
  const code = exception === 'SecurityException' && line.includes('Standby') ? TRY_NEXT : CODES[exception]
  if (code === TRY_NEXT) return { cause: `${url.origin} is on standby`, code }
  return { cause: code === DENIED ? `${cause}; check ${token ? 'hdfs.tokenFile' : 'hdfs.user'}` : cause, code }
}
