import { codeOf, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { retry } from '../../common/retry.js'
import { describeKafka, type TopicAddress } from './address.js'

/** A transient failure, after which callers reconnect. */
export class KafkaOutage extends MillraceError {}

/** The topic's id, partitions, leaders or offset range have changed. Reconnecting reloads them. */
export class TopicChanged extends KafkaOutage {}

const TOPIC_CHANGES = /^(?:OFFSET_OUT_OF_RANGE|UNKNOWN_TOPIC_ID|INCONSISTENT_TOPIC_ID|NOT_LEADER_OR_FOLLOWER)$/

/** Includes OUT_OF_BOUNDS because the client misreads a response that names a new leader as truncated. */
export const NO_LEADER_YET = /UNKNOWN_TOPIC_OR_PARTITION|LEADER|OUT_OF_BOUNDS/

/** Error codes of the broker, the client or OpenSSL that a retry cannot fix, each with its remedy. */
const PERMANENT_ERRORS: [code: RegExp, remedy: string][] = [
  [/AUTHENTICATION|SASL/, 'check kafka.sasl'],
  [/AUTHORIZATION_FAILED/, "check the user's ACLs"],
  [/CERT|SELF_SIGNED|UNABLE_TO_VERIFY|^ERR_(?:SSL|TLS|OSSL)_/, 'check kafka.tls'],
  [/^INVALID_SESSION_TIMEOUT$/, 'change kafka.sessionTimeout'],
  [
    /^INCONSISTENT_GROUP_PROTOCOL$/,
    'the group is in use for another topic, database or program, so give --group-prefix',
  ],
  [/^(?:MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE)$/, "raise the topic's max.message.bytes"],
  [/^INVALID_TOPIC_EXCEPTION$/, "check the topic's name"],
  [/UNSUPPORTED_(?:API|VERSION)/, 'millrace needs Kafka 3.5 or later'],
  [/UNSUPPORTED_COMPRESSION/, 'install millrace with its optional dependencies, or set kafka.compression to gzip'],
]

/** Flattens the client's nested errors, innermost first. */
function causesOf(error: unknown): Error[] {
  if (!(error instanceof Error)) return []
  return [...[...(error instanceof AggregateError ? error.errors : []), error.cause].flatMap(causesOf), error]
}

const errorCode = (error: Error): string => ('apiId' in error ? String(error.apiId) : (codeOf(error) ?? ''))

export const hasErrorCode = (error: unknown, codes: RegExp): boolean =>
  causesOf(error).some((cause) => codes.test(errorCode(cause)))

/** Classifies a client error, and gives it a one-line message that names the cluster. */
export function kafkaError(address: TopicAddress, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error
  const cause = causesOf(error)[0]
  const reason = (cause && 'reason' in cause ? String(cause.reason) : messageOf(cause ?? error)).replace(/\.$/, '')
  const message = `${describeKafka(address)}, topic ${address.topic}: ${reason}`
  const remedy = PERMANENT_ERRORS.find(([code]) => hasErrorCode(error, code))?.[1]
  if (remedy) return new UsageError(`${message}; ${remedy}`, { cause: error })
  if (hasErrorCode(error, TOPIC_CHANGES)) return new TopicChanged(message, { cause: error })
  // A broker that requires TLS or SASL just closes the connection of a client without it.
  const hint = reason === 'Connection closed' ? ' (if it is running, check kafka.tls and kafka.sasl)' : ''
  return new KafkaOutage(message + hint, { cause: error })
}

interface OutageOptions {
  readonly signal: AbortSignal
  readonly onWarning: (message: string) => void
  /** Marks errors from outside Kafka as retryable too. */
  readonly isTransient?: (error: unknown) => boolean
}

const REMINDER_MS = 60_000

/** Retries `work` after each outage, until it returns or the signal aborts. `onProgress` ends an outage. */
export async function retryOutages(
  work: (onProgress: () => void) => Promise<void>,
  { signal, onWarning, isTransient }: OutageOptions,
): Promise<void> {
  let warnedAt: number | undefined
  const attempt = (onProgress: () => void) =>
    work(() => {
      if (warnedAt !== undefined) onWarning('the outage is over')
      warnedAt = undefined
      onProgress()
    })
  function onFailure(error: unknown, failures: number) {
    if (!(error instanceof KafkaOutage || isTransient?.(error))) throw error
    const isRoutine = error instanceof TopicChanged && failures <= 3
    if (signal.aborted || isRoutine || Date.now() - (warnedAt ?? 0) <= REMINDER_MS) return
    onWarning(`${messageOf(error)}; waiting and trying again`)
    warnedAt = Date.now()
  }
  await retry(attempt, { firstDelayMs: 100, maxDelayMs: 3000, onFailure, signal })
}
