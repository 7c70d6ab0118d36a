import type { Task } from '../../../analysis/tasks/task.js'
import type { SessionResult, Site } from '../../responses.js'
import { callApi, useApi } from '../api.js'
import { duration, plural, secondsBetween } from '../format.js'
import { navigate, pageHref, type Query } from '../location.js'
import { Form, Heading } from '../parts/frame.js'
import { Icon } from '../parts/icon.js'
import { Failure, Loaded, Loading } from '../parts/states.js'
import { TableCard } from '../parts/table.js'
import { describeParameters, toFormValues } from './fields.js'
import { TaskForm } from './form.js'
import { Result } from './result.js'
import { TimelineDrawer } from './timeline.js'

const isPending = ({ status }: Task) => status === 'waiting' || status === 'running'
const taskTitle = ({ id, name }: Task) => `#${id} ${name}`
const Status = ({ task }: { task: Task }) => <span class={`badge ${task.status}`}>{task.status}</span>

export function SessionsPage({ site, query }: { site: Site; query: Query }) {
  const { task, session, source } = query
  const close = () => navigate(pageHref('sessions', { task }))
  return (
    <>
      {task ? <TaskPage key={task} id={task} /> : <Tasks site={site} query={query} />}
      {session && <TimelineDrawer key={session} id={session} source={source} onClose={close} />}
    </>
  )
}

function Tasks({ site, query }: { site: Site; query: Query }) {
  const tasks = useApi<Task[]>('tasks', (list) => (list.some(isPending) ? 1000 : 10_000))
  const open = (values: FormData) => navigate(pageHref('sessions', { session: String(values.get('session')).trim() }))
  return (
    <>
      <Heading title="Session analysis" detail="Pick an audience, and see how it browses.">
        <Form class="row" onSubmit={open}>
          <input name="session" aria-label="Session id" placeholder="Session id" required />
          <button type="submit">Open</button>
        </Form>
      </Heading>
      <TaskForm site={site} given={query} />
      <Loaded resource={tasks}>{(list) => <TaskList tasks={list} />}</Loaded>
    </>
  )
}

function TaskList({ tasks }: { tasks: readonly Task[] }) {
  const filtersOf = ({ parameters }: Task) => describeParameters(parameters).map(([label, text]) => `${label}: ${text}`)
  const timeOf = ({ startTime, finishTime }: Task) =>
    startTime && finishTime && duration(secondsBetween(startTime, finishTime))
  return (
    <TableCard
      title="Tasks"
      rows={tasks}
      empty="No analysis has been run yet"
      columns={[
        {
          label: 'Task',
          cell: (task) => <a href={pageHref('sessions', { task: String(task.id) })}>{taskTitle(task)}</a>,
        },
        { label: 'Status', cell: (task) => <Status task={task} /> },
        {
          label: 'Parameters',
          kind: 'wide',
          cell: (task) => <bdi class="muted">{filtersOf(task).join(' · ') || 'All sessions'}</bdi>,
        },
        { label: 'Submitted', cell: (task) => task.createTime },
        { label: 'Took', kind: 'number', cell: timeOf },
      ]}
    />
  )
}

function TaskPage({ id }: { id: string }) {
  const resource = useApi<Task>(`tasks/${encodeURIComponent(id)}`, (task) => isPending(task) && 400)
  return (
    <>
      <a class="back" href={pageHref('sessions')}>
        <Icon name="left" />
        All tasks
      </a>
      <Loaded resource={resource}>
        {(task) => (
          <>
            <Heading
              title={taskTitle(task)}
              detail={
                <span role="status">
                  <Status task={task} /> {task.createTime && `Submitted ${task.createTime}`}
                </span>
              }
            >
              <a class="button" href={pageHref('sessions', toFormValues(task.parameters))}>
                Edit and run again
              </a>
            </Heading>
            {isPending(task) && <Loading />}
            {task.status === 'failed' && <Failure title="The analysis failed" message={task.error ?? ''} />}
            {task.status === 'done' && <TaskResult task={task} />}
          </>
        )}
      </Loaded>
    </>
  )
}

function TaskResult({ task }: { task: Task }) {
  const path = `tasks/${task.id}/result`
  const { source } = toFormValues(task.parameters)
  const server = {
    sessionHref: (session: string) => pageHref('sessions', { task: String(task.id), session, source }),
    details: () => callApi<object[]>(`tasks/${task.id}/actions`),
  }
  return (
    <Loaded resource={useApi<SessionResult>(path)}>
      {(result) => (
        <>
          <div class="row">
            <strong class="total">{plural(result.session_aggr_stat.session_count, 'session')}</strong>
            {describeParameters(task.parameters).map(([label, text]) => (
              <span key={label} class="chip">
                {label} <bdi>{text}</bdi>
              </span>
            ))}
          </div>
          <Result result={result} server={server} />
        </>
      )}
    </Loaded>
  )
}
