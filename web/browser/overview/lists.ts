import type { Dimension, Traffic } from '../../../analysis/traffic/result.js'
import { readableUrl } from '../format.js'
import type { Query } from '../location.js'
import { FILTER_LABELS } from './view.js'

export interface ListRow {
  readonly name: string
  readonly badge?: string
  readonly count: number
  /** What a click on the row filters by. */
  readonly filter: Query
}

interface List {
  readonly key: string
  readonly tab: string
  readonly heading: string
  readonly unit: 'Pageviews' | 'Visits' | 'Requests'
  readonly empty: string
  /** The rows as the API gives them. */
  data(traffic: Traffic): readonly object[]
  rows(traffic: Traffic): ListRow[]
  /** What the rows are shares of. */
  total?(traffic: Traffic): number
}

export interface Panel {
  readonly title: string
  readonly lists: readonly [List, ...List[]]
}

function top(key: Dimension, tab: string, unit: List['unit'], empty = 'Nothing in this period'): List {
  const shown = /page$/i.test(key) ? readableUrl : String
  return {
    key,
    tab,
    heading: FILTER_LABELS[key],
    unit,
    empty,
    data: ({ top }) => top[key],
    rows: ({ top }) => top[key].map(({ name, count }) => ({ name: shown(name), count, filter: { [key]: name } })),
    total: unit === 'Requests' ? undefined : ({ totals }) => (unit === 'Visits' ? totals.visits : totals.pageviews),
  }
}

const NO_PLACES = 'No places are known. They need an IP database, named by analysis.ipDatabase in millrace.yaml.'
const NO_ERRORS = 'No request failed'

const ERRORS: List = {
  key: 'errors',
  tab: 'Pages',
  heading: 'Status and page',
  unit: 'Requests',
  empty: NO_ERRORS,
  data: ({ errors }) => errors,
  rows: ({ errors }) =>
    errors.map(({ status, page, count }) => ({
      name: readableUrl(page),
      badge: status,
      count,
      filter: { status, errorPage: page },
    })),
}

const BOTS: List = {
  key: 'bots',
  tab: 'Bots',
  heading: 'Bot',
  unit: 'Pageviews',
  empty: 'No bots came by',
  data: ({ bots }) => bots,
  rows: ({ bots }) => bots.map(({ name, count }) => ({ name, count, filter: { bot: name } })),
}

export const PANELS: readonly Panel[] = [
  {
    title: 'Pages',
    lists: [
      top('page', 'Top', 'Pageviews'),
      top('entryPage', 'Entry', 'Visits'),
      top('exitPage', 'Exit', 'Visits'),
      top('host', 'Hosts', 'Pageviews', "The log's format does not name the host"),
    ],
  },
  {
    title: 'Sources',
    lists: [
      top('referrer', 'Referrers', 'Visits', 'No visit came from another site'),
      top('campaign', 'Campaigns', 'Visits', 'No visit began with a utm_campaign parameter'),
    ],
  },
  {
    title: 'Devices',
    lists: [top('browser', 'Browsers', 'Visits'), top('system', 'Systems', 'Visits'), top('device', 'Types', 'Visits')],
  },
  {
    title: 'Places',
    lists: [top('country', 'Countries', 'Visits', NO_PLACES), top('place', 'Cities', 'Visits', NO_PLACES)],
  },
  { title: 'Errors', lists: [ERRORS, top('status', 'Statuses', 'Requests', NO_ERRORS)] },
  { title: 'Bots', lists: [BOTS] },
]
