// One record for each traffic dimension. The SQL, filters, flags, terminal output and browser lists derive from it.
// The browser bundles this file, so it has no imports.

/** Builds SQL in the engine's dialect. */
export interface DimensionSql {
  path(url: string): string
  /** The value of a query parameter, or NULL. */
  parameter(url: string, name: string): string
  /** For visits: whether `site`, the referring host, is the site's own. */
  readonly isOwnSite: string
}

/** What the dimensions of each level count. */
export const UNITS = { pageview: 'Pageviews', visit: 'Visits', error: 'Requests', bot: 'Pageviews' } as const

export interface Dimension<Name = DimensionName> {
  /** The name of the filter parameter, the SQL column and the key in `Traffic.top`. */
  readonly name: Name
  /**
   * The rows that a dimension describes, and what a filter on it keeps:
   * - `pageview`, from `click_pageviews`: the matching pageviews, and their visits.
   * - `visit`, from `click_stream_visit`: the matching visits, with all their pageviews.
   * - `error`, from the failed requests in `weblog_origin`: the visitors who got a matching error.
   * - `bot`: like `visit`, but only bots' visits, even without `includeBots`.
   */
  readonly level: keyof typeof UNITS
  readonly sql?: (helpers: DimensionSql) => string
  /** Instead of `sql`: the value is the label of this name that `describeAgent` or `definePlaces` computes. */
  readonly lookup?: 'agent' | 'address'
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
  }
}

const NO_PLACES = 'No places are known. They need an IP database, named by analysis.ipDatabase in millrace.yaml.'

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
    sql: () => "nullif(host, '-')",
    filtersErrors: true,
    label: 'Host',
    flag: ['<host>', 'only this virtual host'],
    list: { title: 'Hosts', panel: 'Pages', isLastTab: true, empty: "The log's format does not name the host" },
  },
  {
    name: 'entryPage',
    level: 'visit',
    sql: ({ path }) => path('inPage'),
    label: 'Entry page',
    flag: ['<path>', 'only visits that began here'],
    list: { title: 'Entry pages', panel: 'Pages', tab: 'Entry' },
  },
  {
    name: 'exitPage',
    level: 'visit',
    sql: ({ path }) => path('outPage'),
    label: 'Exit page',
    flag: ['<path>', 'only visits that ended here'],
    list: { title: 'Exit pages', panel: 'Pages', tab: 'Exit' },
  },
  {
    name: 'referrer',
    level: 'visit',
    sql: ({ isOwnSite }) => `CASE WHEN ${isOwnSite} THEN NULL ELSE site END`,
    label: 'Referrer',
    flag: ['<host>', 'only visits from this site'],
    list: { title: 'Referrers', panel: 'Sources', empty: 'No visit came from another site' },
  },
  {
    name: 'campaign',
    level: 'visit',
    sql: ({ parameter }) => `CASE WHEN contains(inPage, 'utm_')
      THEN coalesce(${parameter('inPage', 'utm_campaign')}, ${parameter('inPage', 'utm_source')}) END`,
    label: 'Campaign',
    flag: ['<name>', 'only visits of this campaign'],
    list: { title: 'Campaigns', panel: 'Sources', empty: 'No visit began with a utm_campaign parameter' },
  },
  {
    name: 'browser',
    level: 'visit',
    lookup: 'agent',
    label: 'Browser',
    flag: ['<name>', 'only this browser'],
    list: { title: 'Browsers', panel: 'Devices' },
  },
  {
    name: 'system',
    level: 'visit',
    lookup: 'agent',
    label: 'System',
    flag: ['<name>', 'only this operating system'],
    list: { title: 'Systems', panel: 'Devices' },
  },
  {
    name: 'device',
    level: 'visit',
    lookup: 'agent',
    label: 'Device',
    flag: ['<name>', 'only Desktop, Phone, Tablet or TV'],
    list: { title: 'Devices', panel: 'Devices', tab: 'Types' },
  },
  {
    name: 'country',
    level: 'visit',
    lookup: 'address',
    label: 'Country',
    flag: ['<name>', 'only this country'],
    list: { title: 'Countries', panel: 'Places', empty: NO_PLACES },
  },
  {
    name: 'place',
    level: 'visit',
    lookup: 'address',
    label: 'Place',
    flag: ['<name>', 'only this place, as it is listed'],
    list: { title: 'Places', panel: 'Places', tab: 'Cities', empty: NO_PLACES },
  },
  {
    name: 'status',
    level: 'error',
    sql: () => 'status',
    label: 'Status',
    flag: ['<status>', 'only visitors who got this error'],
    list: { title: 'Errors', panel: 'Errors', tab: 'Statuses', empty: 'No request failed' },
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
    level: 'bot',
    lookup: 'agent',
    label: 'Bot',
    flag: ['<name>', 'only this bot, as it is listed'],
  },
] as const satisfies readonly Dimension<string>[]

export type DimensionName = (typeof RECORDS)[number]['name']
export type ListedName = Extract<(typeof RECORDS)[number], { list: object }>['name']
export type ListedDimension = Dimension<ListedName> & Required<Pick<Dimension, 'list'>>

export const DIMENSIONS: readonly Dimension[] = RECORDS
export const LISTED_DIMENSIONS = DIMENSIONS.filter((each): each is ListedDimension => each.list !== undefined)
