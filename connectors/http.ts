import { readFile } from 'node:fs/promises'
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { codeOf, messageOf, UsageError } from '../common/errors.js'

export type Body = string | Uint8Array | AsyncIterable<Uint8Array>

interface HttpRequest {
  readonly method: string
  readonly headers?: OutgoingHttpHeaders
  readonly body?: Body
  /** How long the exchange may make no progress. */
  readonly timeoutMs: number
  /** A PEM file of the authorities to trust, in place of the public ones. */
  readonly caFile?: string
  readonly signal?: AbortSignal
}

/** Sends a request, and gives the reply once its headers are in. Node's `fetch` cannot be given an authority. */
export async function send(url: URL, options: HttpRequest): Promise<IncomingMessage> {
  const { method, headers, body, timeoutMs, caFile, signal } = options
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  const ca = caFile === undefined ? undefined : await readFile(caFile)
  return new Promise((resolve, reject) => {
    // Each request has a connection of its own, which cannot be stale. The server is asked to keep it open all the same,
    // since one that closes on an unread body may destroy its own answer.
    const connection = { agent: false, ca, timeout: timeoutMs, headers: { connection: 'keep-alive', ...headers } }
    const request = client.request(url, { method, signal, ...connection })
    let reply: IncomingMessage | undefined
    request.on('error', reject)
    request.on('timeout', () => (reply ?? request).destroy(new Error(`no answer for ${timeoutMs / 1000} s`)))
    request.on('response', (response) => {
      reply = response
      // A refusal may come before the body is out, and then nobody reads the rest.
      response.on('close', () => request.writableFinished || request.destroy())
      resolve(response)
    })
    if (body === undefined || typeof body === 'string' || body instanceof Uint8Array) request.end(body)
    else pipeline(body, request).catch(reject)
  })
}

/** A reply's JSON, or `undefined` if it is something else, such as a proxy's error page. */
export async function jsonOf<Shape>(reply: IncomingMessage): Promise<Shape | undefined> {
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

/** Why an exchange failed, in words. `caKey` is the key by which the user names a private authority. */
export function networkCause(error: unknown, caKey: string): string {
  const code = codeOf(error) ?? ''
  if (/SELF_SIGNED|UNABLE_TO_(?:VERIFY|GET_ISSUER)/.test(code)) {
    return `its certificate is not trusted; name its authority's PEM file in ${caKey}`
  }
  return NETWORK_CAUSES[code] ?? (messageOf(error) || code)
}

/** The token that a file holds. No message shows any of it. */
export async function readToken(file: string, key: string): Promise<string> {
  const text = await readFile(file, 'utf8').catch((error) => {
    throw new UsageError(`${key}: ${messageOf(error)}`)
  })
  if (!/^[!-~]+$/.test(text.trim())) throw new UsageError(`${key}: ${file} must hold one token and nothing else`)
  return text.trim()
}
