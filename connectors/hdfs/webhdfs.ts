import type { IncomingMessage } from 'node:http'
import { userInfo } from 'node:os'
import { codeOf, ignoreMissing, MillraceError } from '../../common/errors.js'
import type { PublishOptions } from '../../common/files.js'
import { resolvePath } from '../../config/load.js'
import type { HdfsSettings } from '../../config/sections/hdfs.js'
import { type Body, networkCause, readJson, readToken, send } from '../http.js'
import { type HdfsUrl, parseHdfsUrl } from './url.js'

type HdfsPublishOptions = Pick<PublishOptions, 'overwrite' | 'beforePublish'> & { readonly temporary: string }

export interface HdfsStatus {
  readonly name: string
  /** The inode number, which survives a rename. */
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

interface ErrorBody {
  RemoteException?: { exception: string; message?: string }
}

type QueryParameters = Record<string, string | number | boolean | undefined>

const DEFAULT_TIMEOUT_MS = 60_000
/** `TRY_NEXT`: the name node certainly did not run the request. `NO_ANSWER`: it may have. */
const [TRY_NEXT, NO_ANSWER] = ['EHOSTDOWN', 'ETIMEDOUT']
/** The code of an authentication or permission error. */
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
  /** The index of the name node to try first. */
  #active = 0

  constructor(url: string, access: HdfsAccess = {}, signal?: AbortSignal) {
    this.#url = parseHdfsUrl(url, access.hdfs?.webhdfs)
    this.#access = access
    this.#signal = signal
  }

  locate(path: string): string {
    return this.#url.origin + this.#absolute(path)
  }

  /** Returns `undefined` if the path does not exist. */
  async status(path: string): Promise<HdfsStatus | undefined> {
    const reply = this.#request('GET', 'GETFILESTATUS', path)
    const status = await this.#readField<FileStatus>('FileStatus', path, reply).catch(ignoreMissing)
    return status && toStatus(status, this.#absolute(path))
  }

  /** Lists a folder, sorted by name. A missing folder counts as empty; for a file, the list is that file. */
  async list(path: string): Promise<HdfsStatus[]> {
    const reply = this.#request('GET', 'LISTSTATUS', path)
    const listing = this.#readField<{ FileStatus: FileStatus[] }>('FileStatuses', path, reply)
    return (await listing.catch(ignoreMissing))?.FileStatus.map((entry) => toStatus(entry, this.#absolute(path))) ?? []
  }

  /** Streams a file's bytes from `start` up to `end`. */
  async *stream(path: string, { start = 0, end }: { start?: number; end?: number } = {}): AsyncGenerator<Buffer> {
    const length = end === undefined ? undefined : end - start
    const first = await this.#request('GET', 'OPEN', path, { offset: start, length })
    const reply = first.headers.location ? await this.#followRedirect(first, 'GET', path) : first
    try {
      yield* reply
    } catch (error) {
      throw this.#error(path, `reading stopped: ${networkCause(error, 'hdfs.ca')}`, NO_ANSWER)
    }
  }

  async read(path: string, range?: { start?: number; end?: number }): Promise<Buffer> {
    const chunks = []
    for await (const chunk of this.stream(path, range)) chunks.push(chunk)
    return Buffer.concat(chunks)
  }

  /** Writes and syncs a file, creating its folders. A failure may leave a partial file: see `publish`. */
  async create(path: string, body: Body, { overwrite = false } = {}): Promise<void> {
    // Find the active name node first: with a standby, CREATE fails only after the body has been consumed.
    if (this.#url.addresses.length > 1) await this.status(path)
    const first = await this.#request('PUT', 'CREATE', path, { overwrite, createflag: 'create,sync_block' })
    await readJson(await this.#followRedirect(first, 'PUT', path, body))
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
    await this.#readField('boolean', path, this.#request('PUT', 'MKDIRS', path))
  }

  /** Renames atomically. The folder of `to` must exist; `to` itself may exist only with `overwrite`. */
  async rename(from: string, to: string, { overwrite = false } = {}): Promise<void> {
    // With any rename option, even NONE, HDFS reports why a rename failed, and never moves `from` into `to`.
    const parameters = { destination: this.#absolute(to), renameoptions: overwrite ? 'OVERWRITE' : 'NONE' }
    const reply = await readJson<{ boolean?: boolean }>(await this.#request('PUT', 'RENAME', from, parameters))
    if (reply?.boolean === false) throw this.#error(from, `it could not be renamed to ${this.locate(to)}`)
  }

  async setTimes(path: string, modifiedMs: number): Promise<void> {
    await readJson(await this.#request('PUT', 'SETTIMES', path, { modificationtime: Math.round(modifiedMs) }))
  }

  /** Returns whether the path existed. */
  async delete(path: string, { recursive = false } = {}): Promise<boolean> {
    return this.#readField<boolean>('boolean', path, this.#request('DELETE', 'DELETE', path, { recursive }))
  }

  #absolute(path: string): string {
    const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.')
    if (segments.includes('..')) throw new MillraceError(`${path} leads out of ${this.locate('')}`)
    return [this.#url.path, ...segments].join('/') || '/'
  }

  /** Extracts the single top-level field of a WebHDFS response. */
  async #readField<Value>(name: string, path: string, reply: Promise<IncomingMessage>): Promise<Value> {
    const value = (await readJson<Record<string, Value>>(await reply))?.[name]
    if (value !== undefined) return value
    throw this.#error(path, 'the answer is not from WebHDFS; check the address in hdfs.webhdfs')
  }

  /** Sends a request to each name node in turn, until an active one answers. */
  async #request(method: string, op: string, path: string, parameters: QueryParameters = {}): Promise<IncomingMessage> {
    const query = Object.entries({ op, ...parameters, ...(await this.#credentials()) })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
      .join('&')
    const target = `/webhdfs/v1${this.#absolute(path).split('/').map(encodeURIComponent).join('/')}?${query}`
    const { addresses } = this.#url
    const causes = []
    for (let turn = this.#active; causes.length < addresses.length; turn = (turn + 1) % addresses.length) {
      try {
        return await this.#send(new URL(addresses[turn] + target), method, path)
      } catch (error) {
        const code = codeOf(error)
        if (code !== TRY_NEXT && code !== NO_ANSWER) throw error
        this.#active = (turn + 1) % addresses.length
        // Do not retry a rename that may have succeeded: the retry would report a failure.
        if (code === NO_ANSWER && op === 'RENAME') throw error
        causes.push((error as Error).cause)
      }
    }
    const hint = 'check that HDFS is up, and that hdfs.webhdfs has the address of each name node'
    throw this.#error(path, `no name node is active (${causes.join('; ')}); ${hint}`, NO_ANSWER)
  }

  /** Follows the name node's redirect to a data node. */
  async #followRedirect(redirect: IncomingMessage, method: string, path: string, body?: Body) {
    redirect.resume()
    const { location = '' } = redirect.headers
    if (!URL.canParse(location)) throw this.#error(path, 'no data node was named; check the address in hdfs.webhdfs')
    const reply = await this.#send(new URL(location), method, path, body)
    if (reply.statusCode === (method === 'PUT' ? 201 : 200)) return reply
    reply.resume()
    throw this.#error(path, `${new URL(location).origin} answered ${reply.statusCode}, as no data node would`)
  }

  async #send(url: URL, method: string, path: string, body?: Body): Promise<IncomingMessage> {
    const { ca, timeout: timeoutMs = DEFAULT_TIMEOUT_MS } = this.#access.hdfs ?? {}
    // The second header is for clusters with CSRF protection.
    const headers = { 'content-type': 'application/octet-stream', 'x-xsrf-header': 'millrace' }
    const caFile = ca && resolvePath(this.#access, ca)
    let [status, errorBody]: [number, ErrorBody | undefined] = [0, undefined]
    try {
      const reply = await send(url, { method, headers, body, timeoutMs, caFile, signal: this.#signal })
      status = reply.statusCode ?? 0
      if (status < 300 || status === 307) return reply
      errorBody = await readJson<ErrorBody>(reply)
    } catch (error) {
      // An error from a local file (the body or the CA file) is not a cluster error.
      if (this.#signal?.aborted || (error instanceof Error && 'path' in error)) throw error
      const unreached = ['ECONNREFUSED', 'ENOTFOUND', 'EHOSTUNREACH'].includes(codeOf(error) ?? '')
      throw this.#error(path, `${url.origin}: ${networkCause(error, 'hdfs.ca')}`, unreached ? TRY_NEXT : NO_ANSWER)
    }
    const { cause, code } = describeError(status, errorBody, url)
    throw this.#error(path, cause, code)
  }

  async #credentials(): Promise<QueryParameters> {
    const { user, tokenFile } = this.#access.hdfs ?? {}
    if (tokenFile) return { delegation: await readToken(resolvePath(this.#access, tokenFile), 'hdfs.tokenFile') }
    return { 'user.name': user ?? process.env.HADOOP_USER_NAME ?? userInfo().username }
  }

  #error(path: string, cause: string, code?: string): MillraceError {
    const location = this.locate(path)
    return Object.assign(new MillraceError(`${location}: ${cause}`, { cause }), { code, path: location })
  }
}

const toStatus = ({ pathSuffix, fileId, type, length, modificationTime }: FileStatus, asked: string): HdfsStatus => ({
  name: pathSuffix || asked.slice(asked.lastIndexOf('/') + 1),
  id: fileId,
  isFolder: type === 'DIRECTORY',
  size: length,
  modifiedMs: modificationTime,
})

/** Summarizes an error response in one line, without the Java stack trace or the token. */
function describeError(status: number, errorBody: ErrorBody | undefined, url: URL): { cause: string; code?: string } {
  const token = url.searchParams.get('delegation')
  if (status === 401) return { cause: `${url.origin} wants a valid delegation token; see hdfs.tokenFile`, code: DENIED }
  if (!errorBody?.RemoteException)
    return { cause: `${url.origin} answered ${status}; check the address in hdfs.webhdfs` }
  const { exception, message } = errorBody.RemoteException
  const [line = ''] = (message ?? exception).trim().split('\n')
  const cause = token ? line.replaceAll(token, '***') : line
  // With a token, a standby wraps its StandbyException in a SecurityException.
  const code = exception === 'SecurityException' && line.includes('Standby') ? TRY_NEXT : CODES[exception]
  if (code === TRY_NEXT) return { cause: `${url.origin} is on standby`, code }
  return { cause: code === DENIED ? `${cause}; check ${token ? 'hdfs.tokenFile' : 'hdfs.user'}` : cause, code }
}
