import { useState } from 'preact/hooks'
import { type ApiError, callApi } from './api.js'
import { Empty } from './parts/states.js'

export function SignIn({ onDone }: { onDone(): void }) {
  const [problem, setProblem] = useState<string>()
  const submit = (form: HTMLFormElement) => {
    const token = String(new FormData(form).get('token')).trim()
    // Replace characters that fetch rejects in a header. No valid token contains them.
    const headers = { authorization: `Bearer ${token.replace(/[^!-~]/g, ' ')}` }
    callApi('sign-in', { method: 'POST', headers }).then(onDone, ({ status, message }: ApiError) =>
      setProblem(status === 401 ? 'That is not the token.' : message),
    )
  }
  return (
    <Empty title="Sign in">
      <p>Enter the token that this server was started with.</p>
      <form
        class="row"
        onSubmit={(event) => {
          event.preventDefault()
          submit(event.currentTarget)
        }}
      >
        <input type="password" name="token" aria-label="Token" autocomplete="current-password" required />
        <button type="submit" class="primary">
          Sign in
        </button>
      </form>
      <p class="problem" role="alert">
        {problem}
      </p>
    </Empty>
  )
}
