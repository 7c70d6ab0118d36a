import { readFile } from 'node:fs/promises'
import { createGzip } from 'node:zlib'
import { MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { type Config, resolvePath } from '../../config/load.js'
import { networkCause, readJson, send } from '../../connectors/http.js'
import { pipeThrough, sha256Of, streamFile } from './byte-stream.js'
import { HOW_TO_SET_TOKEN, ROUTE, SHA256_HEADER, SIZE_HEADER, STATUS_BY_REASON, shipToken } from './protocol.js'
import { type DestinationOptions, FileRefused, type SpoolFile, type Transport } from './transport.js'

type ReplyBody = { sha256?: string; error?: string }

/** Ships to a central `millrace serve`. */
export async function open(address: string, { config, onWarning }: DestinationOptions): Promise<Transport> {
  const url = URL.canParse(address) ? new URL(address) : undefined
  // The message omits the address, which may contain a secret.
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new UsageError(`give the receiver's address like https://central:4680, and nothing more; ${HOW_TO_SET_TOKEN}`)
  }
  if (!(await shipToken(config))) throw new UsageError(`shipping to ${url.origin} needs a token; ${HOW_TO_SET_TOKEN}`)
  if (url.protocol === 'http:' && !/^(?:localhost|127\.[\d.]+|\[::1\])$/.test(url.hostname)) {
    onWarning(`${url.origin} is not HTTPS, so the token and the logs can be read on the way`)
  }
  if (config.ship.ca) await checkCaFile(resolvePath(config, config.ship.ca))
  const base = url.href.replace(/\/+$/, '')
  return { name: base, deliver: (file, signal) => deliver(file, base, config, signal) }
}

async function checkCaFile(file: string): Promise<void> {
  const text = await readFile(file, 'utf8').catch((error) => {
    throw new UsageError(`ship.ca: ${messageOf(error)}`)
  })
  if (!text.includes('CERTIFICATE-----')) throw new UsageError(`ship.ca: ${file} holds no PEM certificate`)
}

async function deliver(file: SpoolFile, base: string, config: Config, signal: AbortSignal): Promise<void> {
  const { ca, timeout } = config.ship
  const [token = '', sha256] = [await shipToken(config), await sha256Of(streamFile(file.path))]
  const headers = {
    authorization: `Bearer ${token}`,
    'content-type': 'application/octet-stream',
    'content-encoding': 'gzip',
    [SIZE_HEADER]: file.bytes,
    [SHA256_HEADER]: sha256,
  }
  const body = pipeThrough(streamFile(file.path), createGzip({ level: 1, chunkSize: 1 << 16 }))
  const url = new URL(`${base}${ROUTE}?name=${encodeURIComponent(file.name)}`)
  const request = { method: 'PUT', headers, body, timeoutMs: timeout, caFile: ca && resolvePath(config, ca), signal }
  const { status, answer } = await send(url, request)
    .then(async (reply) => ({ status: reply.statusCode ?? 0, answer: await readJson<ReplyBody>(reply) }))
    .catch((error) => {
      throw new MillraceError(networkCause(error, 'ship.ca'))
    })
  // Any web server can answer 200. Only a receiver that has stored the file echoes its checksum.
  if (status < 300 && answer?.sha256 === sha256) return
  throw replyError(status, typeof answer?.error === 'string' ? answer.error.replaceAll(token, '***') : undefined, file)
}

function replyError(status: number, message: string | undefined, file: SpoolFile): MillraceError {
  if (status === 401) return new UsageError(`the token was refused; ${HOW_TO_SET_TOKEN}`)
  if (status === 413 && !message)
    return new FileRefused('size', `${file.name} is too large for a proxy on the way; raise its limit`)
  const reasons = Object.keys(STATUS_BY_REASON) as FileRefused['reason'][]
  const reason = reasons.find((reason) => STATUS_BY_REASON[reason] === status)
  if (reason && message) return new FileRefused(reason, message)
  if (status >= 500 || status === 408 || status === 429) return new MillraceError(message ?? `it answered ${status}`)
  return new UsageError(
    `it answered ${status}, and not as a receiver; check the address, and that millrace serve has the token there`,
  )
}
