import { useEffect, useState } from 'preact/hooks'

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message)
  }
}

export async function callApi<Answer>(path: string, init?: RequestInit): Promise<Answer> {
  const response = await fetch(`api/${path}`, init).catch(() => {
    throw new ApiError('The server does not answer. Is millrace serve still running?')
  })
  const body = await response.json().catch(() => undefined)
  if (response.ok) return body
  throw new ApiError(body?.error ?? `The server answered with status ${response.status}.`, response.status)
}

const RETRY_MS = 10_000
const isPassing = ({ status = 503 }: ApiError) => status >= 429

export interface Resource<Answer> {
  /** The latest answer. It is an earlier path's while `isLoading`, and it outlasts a refresh that failed. */
  readonly data?: Answer | undefined
  readonly error?: ApiError | undefined
  readonly isLoading: boolean
  reload(): void
}

/** Fetches a path, and again after each pause that `refreshMs` asks for. */
export function useApi<Answer>(path: string, refreshMs?: (data: Answer) => number | false): Resource<Answer> {
  const [attempt, setAttempt] = useState(0)
  const [state, setState] = useState<{ key?: string; data?: Answer; error?: ApiError }>({})
  const key = `${attempt} ${path}`

  useEffect(() => {
    const controller = new AbortController()
    const { signal } = controller
    let timer: number | undefined
    let pause: number | false | undefined
    const load = async () => {
      // A hidden tab would keep the server busy for nobody.
      if (!pause || !document.hidden) {
        const answer = await callApi<Answer>(path, { signal }).then(
          (data) => ({ data }),
          (error: ApiError) => ({ error }),
        )
        if (signal.aborted) return
        setState((earlier) => ({ key, data: earlier.key === key ? earlier.data : undefined, ...answer }))
        pause = 'data' in answer ? refreshMs?.(answer.data) : refreshMs && isPassing(answer.error) && RETRY_MS
      }
      if (pause) timer = window.setTimeout(load, pause)
    }
    load()
    return () => {
      controller.abort()
      clearTimeout(timer)
    }
  }, [key])

  const isLoading = state.key !== key
  return {
    data: state.data,
    error: isLoading ? undefined : state.error,
    isLoading,
    reload: () => setAttempt(attempt + 1),
  }
}
