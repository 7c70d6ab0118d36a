import { codeOf, MillraceError, messageOf, UsageError } from '../../common/errors.js'
import { retry } from '../../common/retry.js'
import { describeKafka, type TopicAddress } from './address.js'

/** A failure that may pass, so that it is worth connecting again. */
export class KafkaOutage extends MillraceError {}

/** The topic is no longer as it was when we connected. Connecting again finds out how. */
export class TopicChanged extends KafkaOutage {}

const TOPIC_CHANGES = /^(?:OFFSET_OUT_OF_RANGE|UNKNOWN_TOPIC_ID|INCONSISTENT_TOPIC_ID|NOT_LEADER_OR_FOLLOWER)$/

/** The client takes an answer that names a partition's new leader for one that is cut short. */
export const NO_LEADER_YET = /UNKNOWN_TOPIC_OR_PARTITION|LEADER|OUT_OF_BOUNDS/

/** What no retry mends, by the code of the broker, the client or OpenSSL, with the way out. */
const REFUSALS: [code: RegExp, advice: string][] = [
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

/** The client nests its errors. The innermost come first. */
function causesOf(error: unknown): Error[] {
  if (!(error instanceof Error)) return []
  return [...[...(error instanceof AggregateError ? error.errors : []), error.cause].flatMap(causesOf), error]
}

const kindOf = (error: Error): string => ('apiId' in error ? String(error.apiId) : (codeOf(error) ?? ''))

export const hasKind = (error: unknown, kinds: RegExp): boolean =>
  causesOf(error).some((cause) => kinds.test(kindOf(cause)))

/** A client's error as one line that names the cluster. */
export function kafkaError(address: TopicAddress, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error
  const cause = causesOf(error)[0]
  const reason = (cause && 'reason' in cause ? String(cause.reason) : messageOf(cause ?? error)).replace(/\.$/, '')
  const message = `${describeKafka(address)}, topic ${address.topic}: ${reason}`
  const advice = REFUSALS.find(([code]) => hasKind(error, code))?.[1]
  if (advice) return new UsageError(`${message}; ${advice}`, { cause: error })
  if (hasKind(error, TOPIC_CHANGES)) return new TopicChanged(message, { cause: error })
  // This is all that a broker says to a client that lacks the TLS or the login that it wants.
  const hint = reason === 'Connection closed' ? ' (if it is running, check kafka.tls and kafka.sasl)' : ''
  return new KafkaOutage(message + hint, { cause: error })
}

interface WaitOptions {
  readonly signal: AbortSignal
  readonly onWarning: (message: string) => void
  /** Whether another failure than Kafka's may pass too. */
  readonly isTransient?: (error: unknown) => boolean
}

const BACKOFF = { firstDelayMs: 100, maxDelayMs: 3000 }
const REMINDER_MS = 60_000

/** Runs `work` again after each outage, until it ends or the signal aborts. It calls `onWorking` once it is under way. */
export async function retryOutages(
  work: (onWorking: () => void) => Promise<void>,
  { signal, onWarning, isTransient }: WaitOptions,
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
  await retry(attempt, { ...BACKOFF, onFailure, signal })
}

export { sleep as pause } from '../../common/retry.js'
