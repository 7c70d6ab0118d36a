import { useEffect, useRef } from 'preact/hooks'
import type { TimelineAction } from '../../../analysis/sessions/result.js'
import type { Timeline } from '../../responses.js'
import { useApi } from '../api.js'
import { duration, plural, readableUrl, secondsBetween } from '../format.js'
import { withQuery } from '../location.js'
import { Download } from '../parts/download.js'
import { Icon } from '../parts/icon.js'
import { Loaded } from '../parts/states.js'

const FACTS = [
  ['search_keyword', 'Searched for'],
  ['click_category_id', 'Category'],
  ['click_product_id', 'Product'],
  ['order_category_ids', 'Ordered from'],
  ['order_product_ids', 'Ordered'],
  ['pay_category_ids', 'Paid in'],
  ['pay_product_ids', 'Paid for'],
] as const

/** One session's steps, in a drawer over the page. */
export function TimelineDrawer({ id, source, onClose }: { id: string; source?: string; onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null)
  const timeline = useApi<Timeline>(withQuery('session', { id, source }))
  useEffect(() => {
    const element = dialog.current
    element?.showModal()
    // Close on a click on the backdrop, whose event target is the dialog itself.
    element?.addEventListener('click', ({ target }) => target === element && element.close())
  }, [])
  return (
    <dialog ref={dialog} class="drawer" aria-label="Session timeline" onClose={onClose}>
      <div class="stack">
        <header>
          <div>
            <h2>Session</h2>
            <bdi class="id muted">{id}</bdi>
          </div>
          <button type="button" class="quiet square" aria-label="Close" onClick={() => dialog.current?.close()}>
            <Icon name="close" />
          </button>
        </header>
        <Loaded resource={timeline}>{(data) => <Steps timeline={data} />}</Loaded>
      </div>
    </dialog>
  )
}

function Steps({ timeline: { actions, isComplete } }: { timeline: Timeline }) {
  const steps = actions.filter(({ step }) => step !== null)
  const [start = '', end = ''] = [steps[0]?.action_time, steps.at(-1)?.action_time]
  return (
    <>
      <div class="summary">
        <div>
          <p>
            <strong>{`${isComplete ? '' : 'The first '}${plural(steps.length, 'step')} in ${duration(secondsBetween(start, end))}`}</strong>
            {` on ${start.slice(0, 10)}`}
          </p>
          <p class="muted">
            User <bdi class="id">{actions.at(-1)?.user_id ?? 'unknown'}</bdi>
          </p>
        </div>
        <Download name="session" rows={() => actions} />
      </div>
      <ol class="timeline">
        {actions.map((action, index) => (
          <Step key={index} action={action} />
        ))}
      </ol>
    </>
  )
}

const Step = ({ action }: { action: TimelineAction }) => (
  <li>
    <time title={action.action_time}>{action.action_time.slice(11)}</time>
    <span class={action.step === null ? 'marker event' : 'marker'}>{action.step}</span>
    <div>
      {action.step !== null && (
        <bdi class="page">{readableUrl(action.url ?? `Page ${action.page_id ?? 'unknown'}`)}</bdi>
      )}
      <div class="row">
        {FACTS.filter(([key]) => action[key] !== null).map(([key, label]) => (
          <span key={key} class="chip">
            {label} <bdi>{action[key]}</bdi>
          </span>
        ))}
      </div>
    </div>
    <span class="muted" title="Time on the page">
      {action.stay_ms !== null && duration(action.stay_ms / 1000)}
    </span>
  </li>
)
