// One record for each traffic dimension. The SQL, filters, flags, terminal output and browser lists derive from it.
// The browser bundles this file, so it has no imports.

/** Builds SQL in the engine's dialect. */
export interface DimensionSql {
  path(url: string): string
}

/** What the dimensions of each level count. */
const UNITS = { pageview: 'Pageviews', visit: 'Visits', error: 'Requests', robot: 'Pageviews' } as const

export type Unit = (typeof UNITS)[keyof typeof UNITS]

export interface Dimension<Name = DimensionName> {
  /** The name of the filter parameter, the SQL column and the key in `Traffic.top`. */
  readonly name: Name
  /**
   * The rows that a dimension describes, and what a filter on it keeps:
   * - `pageview`, from `click_pageviews`: the matching pageviews, and their visits.
   * - `visit`, from `click_visit_facts`: the matching visits, with all their pageviews.
   * - `error`, from the failed requests in `weblog_origin`: the visitors who got a matching error.
   * - `robot`: like `visit`, but only robots' visits, even without `includeBots`.
   */
  readonly level: keyof typeof UNITS
  /** Its value, or NULL where it has none. */
  readonly sql: (helpers: DimensionSql) => string
  /** For a pageview dimension: its SQL also applies to failed requests, and filters them directly. */
  readonly filtersErrors?: boolean
  readonly label: string
  readonly flag: readonly [value: string, help: string]
  /** How its top values are shown. Without a list, the dimension only filters. */
  readonly list?: {
    readonly title: string
    /** The browser's card and tab. The tab defaults to the title. */
    readonly panel: string
    readonly tab?: string
    readonly isLastTab?: boolean
    /** The browser's text for an empty list. */
    readonly empty?: string
    /** What it counts, if not what its level does. */
    readonly unit?: Unit
    /** The browser's names for values that are codes. */
    readonly names?: Readonly<Record<string, string>>
  }
}

/** The name, in `bots`, of all the robots that do not name themselves. */
export const UNDECLARED = 'Undeclared robots'

export const NO_ROBOTS = 'No robots came by'

const stored = (column: string) => () => `nullif(${column}, '-')`

const utm = <const Name extends string>(name: Name, tab: string) => {
  const field = `utm_${tab.toLowerCase()}`
  return {
    name,
    level: 'visit',
    sql: stored(field),
    label: field,
    flag: ['<value>', `only visits that began with this ${field}`],
    list: { title: field, panel: 'Campaign tags', tab, empty: `No visit began with a ${field} parameter` },
  } as const
}

const RECORDS = [
  {
    name: 'page',
    level: 'pageview',
    sql: ({ path }) => path('request'),
    label: 'Page',
    flag: ['<path>', 'only views of this page, and their visits'],
    list: { title: 'Pages', panel: 'Pages', tab: 'Top' },
  },
  {
    name: 'host',
    level: 'pageview',
    sql: stored('host'),
    filtersErrors: true,
    label: 'Host',
    flag: ['<host>', 'only this virtual host'],
    list: { title: 'Hosts', panel: 'Pages', isLastTab: true, empty: "The log's format does not name the host" },
  },
  {
    name: 'entryPage',
    level: 'visit',
    sql: () => 'entry_page',
    label: 'Entry page',
    flag: ['<path>', 'only visits that began here'],
    list: { title: 'Entry pages', panel: 'Pages', tab: 'Entry' },
  },
  {
    name: 'exitPage',
    level: 'visit',
    sql: () => 'exit_page',
    label: 'Exit page',
    flag: ['<path>', 'only visits that ended here'],
    list: { title: 'Exit pages', panel: 'Pages', tab: 'Exit' },
  },
  {
    name: 'source',
    level: 'visit',
    sql: () => "coalesce(nullif(source, '-'), 'Direct')",
    label: 'Source',
    flag: ['<name>', 'only visits from this source, such as Google or Direct'],
    list: { title: 'Sources', panel: 'Sources', tab: 'Top' },
  },
  {
    name: 'channel',
    level: 'visit',
    sql: () => 'channel',
    label: 'Channel',
    flag: ['<name>', 'only direct, search, social, ai, email, paid or referral'],
    list: {
      title: 'Channels',
      panel: 'Sources',
      names: {
        direct: 'Direct',
        search: 'Search',
        social: 'Social',
        ai: 'AI assistants',
        email: 'Email',
        paid: 'Paid',
        referral: 'Other sites',
      },
    },
  },
  {
    name: 'referrer',
    level: 'visit',
    sql: stored('referrer'),
    label: 'Referrer',
    flag: ['<host>', 'only visits from this site'],
    list: { title: 'Referrers', panel: 'Sources', empty: 'No visit came from another site' },
  },
  {
    name: 'campaign',
    level: 'visit',
    sql: () => "coalesce(nullif(utm_campaign, '-'), nullif(utm_source, '-'))",
    label: 'Campaign',
    flag: ['<name>', 'only visits of this campaign'],
    list: { title: 'Campaigns', panel: 'Sources', empty: 'No visit began with a utm_campaign parameter' },
  },
  utm('utmSource', 'Source'),
  utm('utmMedium', 'Medium'),
  utm('utmCampaign', 'Campaign'),
  utm('utmTerm', 'Term'),
  utm('utmContent', 'Content'),
  {
    name: 'browser',
    level: 'visit',
    sql: () => 'browser',
    label: 'Browser',
    flag: ['<name>', 'only this browser'],
    list: { title: 'Browsers', panel: 'Devices' },
  },
  {
    name: 'system',
    level: 'visit',
    sql: () => 'os',
    label: 'System',
    flag: ['<name>', 'only this operating system'],
    list: { title: 'Systems', panel: 'Devices' },
  },
  {
    name: 'device',
    level: 'visit',
    sql: () => 'device',
    label: 'Device',
    flag: ['<name>', 'only Desktop, Phone, Tablet or TV'],
    list: { title: 'Devices', panel: 'Devices', tab: 'Types' },
  },
  {
    name: 'country',
    level: 'visit',
    sql: stored('country'),
    label: 'Country',
    flag: ['<name>', 'only this country'],
    list: {
      title: 'Countries',
      panel: 'Places',
      empty: "No country is known. Private addresses and a CDN's own have none.",
    },
  },
  {
    name: 'place',
    level: 'visit',
    sql: () => 'place',
    label: 'Place',
    flag: ['<name>', 'only this place, as it is listed'],
    list: {
      title: 'Places',
      panel: 'Places',
      tab: 'Cities',
      empty: 'No city is known. Cities need an IP database, named by analysis.ipDatabase in millrace.yaml.',
    },
  },
  {
    name: 'status',
    level: 'error',
    sql: () => 'status',
    label: 'Status',
    flag: ['<status>', 'only visitors who got this error'],
    list: { title: 'Errors', panel: 'Errors', tab: 'Statuses', empty: 'No request of these visitors failed' },
  },
  {
    name: 'errorPage',
    level: 'error',
    sql: ({ path }) => path('request'),
    label: 'Error on',
    flag: ['<path>', 'only visitors who got an error for this page'],
  },
  {
    name: 'bot',
    level: 'robot',
    sql: () => `CASE WHEN is_robot THEN coalesce(nullif(crawler, '-'), '${UNDECLARED}') END`,
    label: 'Crawler',
    flag: ['<name>', 'only this crawler, as it is listed'],
  },
  {
    name: 'crawlerKind',
    level: 'robot',
    sql: () => "CASE WHEN is_robot THEN coalesce(nullif(crawler_kind, '-'), 'undeclared') END",
    label: 'Kind of robot',
    flag: ['<kind>', 'only robots of this kind, such as search, "AI training" or undeclared'],
    list: { title: 'Kinds of robot', panel: 'Robots', tab: 'Kinds', empty: NO_ROBOTS },
  },
  {
    name: 'robotReason',
    level: 'robot',
    sql: stored('robot_reason'),
    label: 'Robot reason',
    flag: ['<reason>', 'only robots with this reason, as it is listed'],
    list: { title: 'Robot reasons', panel: 'Robots', tab: 'Reasons', unit: 'Visits', empty: NO_ROBOTS },
  },
] as const satisfies readonly Dimension<string>[]

export type DimensionName = (typeof RECORDS)[number]['name']
export type ListedName = Extract<(typeof RECORDS)[number], { list: object }>['name']
export type ListedDimension = Dimension<ListedName> & Required<Pick<Dimension, 'list'>>

export const DIMENSIONS: readonly Dimension[] = RECORDS
export const LISTED_DIMENSIONS = DIMENSIONS.filter((each): each is ListedDimension => each.list !== undefined)

export const unitOf = ({ level, list }: Dimension): Unit => list?.unit ?? UNITS[level]
