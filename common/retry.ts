import { setTimeout } from 'node:timers/promises'

interface RetryOptions {
  readonly firstDelayMs: number
  /** The delay doubles after each failure, up to this. By default it does not grow. */
  readonly maxDelayMs?: number
  /** Called after each failure, with the number of failures in a row. It throws to give up. */
  onFailure(error: unknown, failures: number): unknown
}

/** Long-running work calls `onProgress` whenever it succeeds in part, which resets the delay and the failure count. */
type Attempt<Result> = (onProgress: () => void) => Promise<Result>

/** Repeats `attempt` until it succeeds, with exponential backoff. Resolves to `undefined` if `signal` aborts first. */
export function retry<Result>(attempt: Attempt<Result>, options: RetryOptions & { signal?: never }): Promise<Result>
export function retry<Result>(
  attempt: Attempt<Result>,
  options: RetryOptions & { signal: AbortSignal | undefined },
): Promise<Result | undefined>
export async function retry<Result>(
  attempt: Attempt<Result>,
  { firstDelayMs, maxDelayMs = firstDelayMs, onFailure, signal }: RetryOptions & { signal?: AbortSignal },
): Promise<Result | undefined> {
  let failures = 0
  while (!signal?.aborted) {
    try {
      return await attempt(() => {
        failures = 0
      })
    } catch (error) {
      await onFailure(error, ++failures)
    }
    const delayMs = Math.min(maxDelayMs, firstDelayMs * 2 ** (failures - 1))
    // Jitter, so that clients of a server that comes back do not all retry at once.
    await sleep(delayMs * (0.5 + Math.random() / 2), signal)
  }
  return undefined
}

/** Waits, and resolves early if the signal aborts. */
export const sleep = (ms: number, signal?: AbortSignal): Promise<void> =>
  setTimeout(ms, undefined, { signal }).catch(() => {})
