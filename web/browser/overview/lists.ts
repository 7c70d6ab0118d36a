import type { Traffic } from '../../../analysis/traffic/result.js'
import { ABOUT_UNDECLARED } from '../../../analysis/traffic/wording.js'
import {
  LISTED_DIMENSIONS,
  type ListedDimension,
  NO_ROBOTS,
  UNDECLARED,
  type Unit,
  unitOf,
} from '../../../model/traffic/dimensions.js'
import { readableUrl } from '../format.js'
import type { Query } from '../location.js'

export interface ListRow {
  readonly name: string
  readonly badge?: string
  /** Muted text after the name. */
  readonly detail?: string
  readonly count: number
  /** The filter that a click on the row applies. */
  readonly filter: Query
}

interface RankedList {
  readonly key: string
  readonly tab: string
  readonly heading: string
  readonly unit: Unit
  readonly empty: string
  /** The API's rows, for the CSV download. */
  data(traffic: Traffic): readonly object[]
  rows(traffic: Traffic): ListRow[]
  /** The denominator of the rows' percentages. */
  total?(traffic: Traffic): number
  /** A sentence under the rows. */
  note?(traffic: Traffic): string | undefined
}

export interface Panel {
  readonly title: string
  readonly lists: readonly [RankedList, ...RankedList[]]
}

function topList(dimension: ListedDimension): RankedList {
  const { name: key, level, label, flag, list } = dimension
  const shown = flag[0] === '<path>' ? readableUrl : (name: string) => list.names?.[name] ?? name
  const unit = unitOf(dimension)
  return {
    key,
    tab: list.tab ?? list.title,
    heading: label,
    unit,
    empty: list.empty ?? 'Nothing in this period',
    data: ({ top }) => top[key],
    rows: ({ top }) => top[key].map(({ name, count }) => ({ name: shown(name), count, filter: { [key]: name } })),
    total:
      level === 'error' || level === 'robot'
        ? undefined
        : ({ totals }) => (unit === 'Visits' ? totals.visits : totals.pageviews),
  }
}

const ERRORS: RankedList = {
  key: 'errors',
  tab: 'Pages',
  heading: 'Status and page',
  unit: 'Requests',
  empty: 'No request of these visitors failed',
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
  tab: 'Names',
  heading: 'Crawler and kind',
  unit: 'Pageviews',
  empty: NO_ROBOTS,
  data: ({ bots }) => bots,
  rows: ({ bots }) =>
    bots.map(({ name, kind, count }) => ({
      name,
      detail: name === UNDECLARED ? undefined : kind,
      count,
      filter: { bot: name },
    })),
  note: ({ bots }) => (bots.some(({ name }) => name === UNDECLARED) ? `${ABOUT_UNDECLARED} See Reasons.` : undefined),
}

const FIRST_LISTS: Record<string, RankedList[]> = { Errors: [ERRORS], Robots: [BOTS] }

function createPanel(title: string): Panel {
  const lists = LISTED_DIMENSIONS.filter(({ list }) => list.panel === title)
    .sort((a, b) => Number(a.list.isLastTab ?? 0) - Number(b.list.isLastTab ?? 0))
    .map(topList)
  return { title, lists: [...(FIRST_LISTS[title] ?? []), ...lists] as [RankedList, ...RankedList[]] }
}

const PANELS = [...new Set(LISTED_DIMENSIONS.map(({ list }) => list.panel))].map(createPanel)

/** Most sites tag no links, so that panel appears only when it has rows. */
export const panelsOf = (traffic: Traffic): Panel[] =>
  PANELS.filter(({ title, lists }) => title !== 'Campaign tags' || lists.some((list) => list.data(traffic).length > 0))
