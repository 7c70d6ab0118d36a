import { useEffect, useState } from 'preact/hooks'

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message)
  }
}

export async function callApi<Data>(path: string, init?: RequestInit): Promise<Data> {
  const response = await fetch(`api/${path}`, init).catch(() => {
    throw new ApiError('The server does not answer. Is millrace serve still running?')
  })
  const body = await response.json().catch(() => undefined)
  if (response.ok) return body
  throw new ApiError(body?.error ?? `The server answered with status ${response.status}.`, response.status)
}

const RETRY_MS = 10_000
const isTransient = ({ status = 503 }: ApiError) => status >= 429

export interface Resource<Data> {
  /** The latest response. While `isLoading` it belongs to the previous path. It is kept if a refresh fails. */
  readonly data?: Data
  readonly error?: ApiError
  readonly isLoading: boolean
  reload(): void
}

/** Fetches a path, and polls it at the interval that `refreshMs` returns. */
export function useApi<Data>(path: string, refreshMs?: (data: Data) => number | false): Resource<Data> {
  const [attempt, setAttempt] = useState(0)
  const [state, setState] = useState<{ key?: string; data?: Data; error?: ApiError }>({})
  const key = `${attempt} ${path}`

  useEffect(() => {
    const controller = new AbortController()
    const { signal } = controller
    let timer: number | undefined
    let delayMs: number | false | undefined
    const load = async () => {
      // Do not poll while the tab is hidden.
      if (!delayMs || !document.hidden) {
        const outcome = await callApi<Data>(path, { signal }).then(
          (data) => ({ data }),
          (error: ApiError) => ({ error }),
        )
        if (signal.aborted) return
        setState((earlier) => ({ key, data: earlier.key === key ? earlier.data : undefined, ...outcome }))
        delayMs = 'data' in outcome ? refreshMs?.(outcome.data) : refreshMs && isTransient(outcome.error) && RETRY_MS
      }
      if (delayMs) timer = window.setTimeout(load, delayMs)
    }
    load()
    return () => {
      controller.abort()
      clearTimeout(timer)
    }
  }, [key])

  const isLoading = state.key !== key
  const reload = () => setAttempt(attempt + 1)
  return { data: state.data, error: isLoading ? undefined : state.error, isLoading, reload }
}

/** Wraps what a button or a form does, with its state: idle, busy, or the error of the last try. */
export function useAction<Input>(action: (input: Input) => Promise<void>) {
  const [state, setState] = useState<'idle' | 'busy' | Error>('idle')
  function run(input: Input): void {
    setState('busy')
    action(input).then(() => setState('idle'), setState)
  }
  return [state, run] as const
}
