import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import type { Account, RobotRow, Traffic } from '../../../analysis/traffic/result.js'
import { describeAssets, describeCdn, INVALID_REASONS, UNSTORED } from '../../../analysis/traffic/wording.js'
import { ROBOT_REASONS } from '../../../model/facts/reasons.js'
import { count, percent } from '../format.js'
import { Download } from '../parts/download.js'
import { Card } from '../parts/frame.js'
import { Icon } from '../parts/icon.js'
import { Examples } from './examples.js'
import type { View } from './view.js'

const EXPLANATIONS: Readonly<Record<string, string>> = ROBOT_REASONS

const INVALID_DETAILS: Readonly<Record<string, string>> = {
  request: 'no method and URL were sent, as when a connection is opened and dropped',
  method: 'such as HEAD and OPTIONS',
  static: 'styles, scripts, images and downloads',
  background: 'requests that no one reads as a page',
  excluded: 'by validation.excluded',
  bot: 'by validation.excludeBots',
}

const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1)

/** The lines that are not pageviews. */
const setAside = ({ rejected, invalid, unstored }: Account) => [
  ...(rejected > 0 ? [{ name: 'rejected', detail: 'lines that could not be read', lines: rejected }] : []),
  ...invalid.map(({ reason, lines }) => ({
    name: INVALID_REASONS[reason] ?? reason,
    detail: INVALID_DETAILS[reason],
    lines,
  })),
  ...(unstored > 0 ? [{ name: 'not stored', detail: UNSTORED, lines: unstored }] : []),
]

const csvRows = (account: Account) => [
  { step: 'lines', reason: '', count: account.lines },
  ...setAside(account).map(({ name, lines }) => ({ step: 'not pageviews', reason: name, count: lines })),
  { step: 'pageviews', reason: '', count: account.pageviews },
  ...account.robots.map(({ reason, pageviews }) => ({ step: 'robots', reason, count: pageviews })),
  { step: 'people', reason: '', count: account.people },
]

/** Accounts for every line of the chosen days, down to people's pageviews. */
export function AccountCard({ traffic, view }: { traffic: Traffic; view: View }) {
  const { account } = traffic
  const total = (name: string, amount: number) => (
    <li class="sum">
      <Entry name={name} amount={count(amount)} share={amount / account.lines} />
    </li>
  )
  return (
    <div id="account" class="account">
      <Card title="From lines to people" actions={<Download name="account" rows={() => csvRows(account)} />}>
        <p class="lead">
          Where every line of these days went
          {view.server && ', whatever the filters. Open a robot reason to judge its visits yourself'}.
        </p>
        <ol>
          {total('Lines in the log', account.lines)}
          {setAside(account).map(({ name, detail, lines }) => (
            <li key={name}>
              <Entry name={name} detail={detail} amount={`−${count(lines)}`} share={lines / account.lines} />
            </li>
          ))}
          {total('Pageviews, by people and robots', account.pageviews)}
          {account.robots.map((row) => (
            <Reason key={row.reason} row={row} traffic={traffic} view={view} />
          ))}
          {total("People's pageviews", account.people)}
        </ol>
        {traffic.assets.length > 0 && <p class="finding">{describeAssets(traffic.assets).join(' ')}</p>}
      </Card>
    </div>
  )
}

interface EntryProps {
  readonly name: string
  readonly detail?: string | undefined
  readonly amount: string
  /** Of all the lines. */
  readonly share: number
  readonly icon?: ComponentChildren
}

const Entry = ({ name, detail, amount, share, icon }: EntryProps) => (
  <span class="entry">
    <span class="what">
      {icon}
      <span>{capitalised(name)}</span>
      {detail && <span class="muted">{capitalised(detail)}</span>}
    </span>
    <span class="meter" style={{ '--share': share || 0 }} title={`${percent(share || 0)} of the lines`} />
    <span class="count">{amount}</span>
  </span>
)

function Reason({
  row: { reason, pageviews, visits },
  traffic,
  view,
}: {
  row: RobotRow
  traffic: Traffic
  view: View
}) {
  const [isOpen, setOpen] = useState(false)
  const { account, period } = traffic
  const entry = {
    name: reason,
    detail: EXPLANATIONS[reason],
    amount: `−${count(pageviews)}`,
    share: pageviews / account.lines,
  }
  // The report has no server, and holds no addresses.
  if (!view.server || !period) {
    return (
      <li>
        <Entry {...entry} />
      </li>
    )
  }
  const href = view.server.hrefWith({ robotReason: reason })
  return (
    <li>
      <details onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
        <summary>
          <Entry {...entry} icon={<Icon name="right" />} />
        </summary>
        {isOpen && <Examples {...{ reason, period, visits, href }} hasOnlyPageviews={account.unstored > 0} />}
      </details>
    </li>
  )
}

export function CdnNotice({ cdn }: { cdn: NonNullable<Traffic['cdn']> }) {
  const [fault, remedy] = describeCdn(cdn)
  return (
    <aside class="card notice" aria-label="Behind a CDN">
      <Icon name="alert" />
      <p>
        <strong>{fault}</strong> <span class="muted">{remedy}</span>
      </p>
    </aside>
  )
}
