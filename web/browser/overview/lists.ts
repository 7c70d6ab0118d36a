import { LISTED_DIMENSIONS, type ListedDimension, UNITS } from '../../../analysis/traffic/dimensions.js'
import type { Traffic } from '../../../analysis/traffic/result.js'
import { readableUrl } from '../format.js'
import type { Query } from '../location.js'

export interface ListRow {
  readonly name: string
  readonly badge?: string
  readonly count: number
  /** The filter that a click on the row applies. */
  readonly filter: Query
}

interface RankedList {
  readonly key: string
  readonly tab: string
  readonly heading: string
  readonly unit: 'Pageviews' | 'Visits' | 'Requests'
  readonly empty: string
  /** The API's rows, for the CSV download. */
  data(traffic: Traffic): readonly object[]
  rows(traffic: Traffic): ListRow[]
  /** The denominator of the rows' percentages. */
  total?(traffic: Traffic): number
}

export interface Panel {
  readonly title: string
  readonly lists: readonly [RankedList, ...RankedList[]]
}

function topList({ name: key, level, label, flag, list }: ListedDimension): RankedList {
  const shown = flag[0] === '<path>' ? readableUrl : String
  const unit = UNITS[level]
  return {
    key,
    tab: list.tab ?? list.title,
    heading: label,
    unit,
    empty: list.empty ?? 'Nothing in this period',
    data: ({ top }) => top[key],
    rows: ({ top }) => top[key].map(({ name, count }) => ({ name: shown(name), count, filter: { [key]: name } })),
    total: unit === 'Requests' ? undefined : ({ totals }) => (unit === 'Visits' ? totals.visits : totals.pageviews),
  }
}

const ERRORS: RankedList = {
  key: 'errors',
  tab: 'Pages',
  heading: 'Status and page',
  unit: 'Requests',
  empty: 'No request failed',
  data: ({ errors }) => errors,
  rows: ({ errors }) =>
    errors.map(({ status, page, count }) => ({
      name: readableUrl(page),
      badge: status,
      count,
      filter: { status, errorPage: page },
    })),
}

const BOTS: RankedList = {
  key: 'bots',
  tab: 'Bots',
  heading: 'Bot',
  unit: 'Pageviews',
  empty: 'No bots came by',
  data: ({ bots }) => bots,
  rows: ({ bots }) => bots.map(({ name, count }) => ({ name, count, filter: { bot: name } })),
}

function createPanel(title: string): Panel {
  const lists = LISTED_DIMENSIONS.filter(({ list }) => list.panel === title)
    .sort((a, b) => Number(a.list.isLastTab ?? 0) - Number(b.list.isLastTab ?? 0))
    .map(topList)
  return { title, lists: (title === 'Errors' ? [ERRORS, ...lists] : lists) as [RankedList, ...RankedList[]] }
}

export const PANELS: readonly Panel[] = [
  ...[...new Set(LISTED_DIMENSIONS.map(({ list }) => list.panel))].map(createPanel),
  { title: 'Bots', lists: [BOTS] },
]
