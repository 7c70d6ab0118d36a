import { useState } from 'preact/hooks'
import { type ApiError, callApi } from './api.js'
import { Form } from './parts/frame.js'
import { Empty } from './parts/states.js'

export function SignIn({ onDone }: { onDone(): void }) {
  const [problem, setProblem] = useState<string>()
  const submit = (values: FormData) => {
    const token = String(values.get('token')).trim()
    // Replace characters that fetch rejects in a header. No valid token contains them.
    const headers = { authorization: `Bearer ${token.replace(/[^!-~]/g, ' ')}` }
    callApi('sign-in', { method: 'POST', headers }).then(onDone, ({ status, message }: ApiError) =>
      setProblem(status === 401 ? 'That is not the token.' : message),
    )
  }
  return (
    <Empty title="Sign in">
      <p>Enter the token that this server was started with.</p>
      <Form class="row" onSubmit={submit}>
        <input type="password" name="token" aria-label="Token" autocomplete="current-password" required />
        <button type="submit" class="primary">
          Sign in
        </button>
      </Form>
      <p class="problem" role="alert">
        {problem}
      </p>
    </Empty>
  )
}
