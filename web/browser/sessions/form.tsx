import type { SessionParameters } from '../../../analysis/sessions/parameters.js'
import type { Task } from '../../../analysis/tasks/task.js'
import { MAX_SAMPLE_SIZE, type Site } from '../../responses.js'
import { callApi, useAction } from '../api.js'
import { navigate, pageHref, type Query } from '../location.js'
import { Card, Form } from '../parts/frame.js'
import { PARAMETER_LABELS } from './fields.js'

interface FieldOptions {
  readonly type?: 'date' | 'number'
  readonly placeholder?: string
  readonly max?: number
  readonly isWide?: boolean
}

/** The form that submits a task. `given` holds its initial values. */
export function TaskForm({ site, given }: { site: Site; given: Query }) {
  const [state, submit] = useAction(async (values: FormData) => {
    const { name, ...parameters } = Object.fromEntries([...values].filter(([, value]) => value !== ''))
    const { id } = await callApi<Task>('tasks', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ name, parameters }),
    })
    navigate(pageHref('sessions', { task: String(id) }))
  })

  const field = (key: keyof SessionParameters, { type, placeholder, max, isWide }: FieldOptions = {}) => (
    <label class={isWide ? 'field wide' : 'field'}>
      {PARAMETER_LABELS[key]}
      <input name={key} defaultValue={given[key]} {...({ type, placeholder, max, min: max && 0 } as object)} />
    </label>
  )

  return (
    <Card title="New analysis">
      <Form class="task-form" onSubmit={submit}>
        <fieldset>
          <legend>
            Sessions <span class="muted">Leave a field empty to keep all. Separate values with commas.</span>
          </legend>
          {field('startDate', { type: 'date' })}
          {field('endDate', { type: 'date' })}
          {field('keywords', { placeholder: 'Any keyword' })}
          {field('categoryIds', { placeholder: 'Any category' })}
          <label class="field">
            {PARAMETER_LABELS.source}
            <select name="source">
              {[
                ['', 'Automatic'],
                ['clickstream', 'Access logs'],
                ['actions', 'Loaded actions'],
              ].map(([value, label]) => (
                <option key={value} value={value} selected={value === given.source}>
                  {label}
                </option>
              ))}
            </select>
          </label>
        </fieldset>
        <fieldset>
          <legend>
            Users{' '}
            {!site.hasUsers && (
              <span class="muted">
                These need <code>millrace load user_info FILE</code>; cities can also come from an IP database.
              </span>
            )}
          </legend>
          {field('startAge', { type: 'number', max: 999, placeholder: 'Any age' })}
          {field('endAge', { type: 'number', max: 999, placeholder: 'Any age' })}
          {field('professionals', { placeholder: 'Any profession' })}
          {field('cities', { placeholder: 'Any city' })}
          {field('sex', { placeholder: 'Any' })}
        </fieldset>
        <fieldset>
          <legend>Result</legend>
          {field('targetPageFlow', { placeholder: 'Pages in order: /cart, /order, /paid', isWide: true })}
          {field('sampleSize', { type: 'number', max: MAX_SAMPLE_SIZE, placeholder: '1000' })}
          {field('seed', { placeholder: '0' })}
          <label class="field">
            Name
            <input name="name" maxLength={200} placeholder="Optional" />
          </label>
        </fieldset>
        {state instanceof Error && (
          <p class="problem" role="alert">
            {state.message}
          </p>
        )}
        <div class="row">
          <button type="submit" class="primary" disabled={state === 'busy'}>
            Run analysis
          </button>
          <label class="switch">
            <input type="checkbox" name="includeBots" value="true" defaultChecked={given.includeBots === 'true'} />
            {PARAMETER_LABELS.includeBots}
          </label>
        </div>
      </Form>
    </Card>
  )
}
