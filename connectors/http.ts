import { readFile } from 'node:fs/promises'
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { codeOf, messageOf, UsageError } from '../common/errors.js'

export type Body = string | Uint8Array | AsyncIterable<Uint8Array>

interface HttpRequest {
  readonly method: string
  readonly headers?: OutgoingHttpHeaders
  readonly body?: Body
  /** The socket's idle timeout. */
  readonly timeoutMs: number
  /** A PEM file of certificate authorities to trust instead of the public ones. */
  readonly caFile?: string
  readonly signal?: AbortSignal
}

/** Sends a request, and resolves when the response headers arrive. Node's `fetch` cannot take a custom CA. */
export async function send(url: URL, options: HttpRequest): Promise<IncomingMessage> {
  const { method, headers, body, timeoutMs, caFile, signal } = options
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  const ca = caFile === undefined ? undefined : await readFile(caFile)
  return new Promise((resolve, reject) => {
    // No pooling, so no connection is stale. Keep-alive is still requested, because a server that closes with the body
    // unread may reset the connection and lose its response.
    const connection = { agent: false, ca, timeout: timeoutMs, headers: { connection: 'keep-alive', ...headers } }
    const request = client.request(url, { method, signal, ...connection })
    let reply: IncomingMessage | undefined
    request.on('error', reject)
    request.on('timeout', () => (reply ?? request).destroy(new Error(`no answer for ${timeoutMs / 1000} s`)))
    request.on('response', (response) => {
      reply = response
      // An error response may arrive before the body is sent, and the server then stops reading.
      response.on('close', () => request.writableFinished || request.destroy())
      resolve(response)
    })
    if (body === undefined || typeof body === 'string' || body instanceof Uint8Array) request.end(body)
    else pipeline(body, request).catch(reject)
  })
}

/** Parses a response as JSON. Returns `undefined` for anything else, such as a proxy's error page. */
export async function readJson<Shape>(reply: IncomingMessage): Promise<Shape | undefined> {
  const text = Buffer.concat(await reply.toArray()).toString()
  try {
    return JSON.parse(text) ?? undefined
  } catch {
    return undefined
  }
}

const NETWORK_CAUSES: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was cut',
  EPIPE: 'the connection was cut',
  ENOTFOUND: 'the host name is unknown',
  EPROTO: 'it does not speak HTTPS',
}

/** Describes a network error for the user. `caKey` is the configuration key for a private CA. */
export function networkCause(error: unknown, caKey: string): string {
  const code = codeOf(error) ?? ''
  if (/SELF_SIGNED|UNABLE_TO_(?:VERIFY|GET_ISSUER)/.test(code)) {
    return `its certificate is not trusted; name its authority's PEM file in ${caKey}`
  }
  return NETWORK_CAUSES[code] ?? (messageOf(error) || code)
}

/** Reads a token file. Error messages never include its content. */
export async function readToken(file: string, key: string): Promise<string> {
  const text = await readFile(file, 'utf8').catch((error) => {
    throw new UsageError(`${key}: ${messageOf(error)}`)
  })
  if (!/^[!-~]+$/.test(text.trim())) throw new UsageError(`${key}: ${file} must hold one token and nothing else`)
  return text.trim()
}
