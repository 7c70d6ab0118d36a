/** A DuckDB and Spark SQL type. The ODS tables use the four that are named. */
export type ColumnType = 'STRING' | 'BOOLEAN' | 'INT' | 'BIGINT' | (string & {})

export interface Column {
  readonly name: string
  readonly type: ColumnType
  readonly doc?: string
  /** For a column that a migration adds: its value in the rows of older files, which lack it. Otherwise NULL. */
  readonly default?: string | number | boolean
}

export interface TableDefinition {
  readonly name: string
  /** The stored columns, in order. */
  readonly columns: readonly Column[]
  /** Text columns whose values are in the folder names, such as `dt`. */
  readonly partitionBy: readonly string[]
}

const column = <const Name extends string, const Type extends ColumnType>(name: Name, type: Type, doc: string) =>
  ({ name, type, doc }) as const
const text = <const Name extends string>(name: Name, doc: string) => column(name, 'STRING', doc)

const remoteAddr = text('remote_addr', 'The client')
const timeLocal = text('time_local', "`YYYY-MM-DD HH:MM:SS` in the warehouse's zone")
const request = text('request', 'The URL with its query')
const status = text('status', 'The HTTP status')
const bodyBytesSent = text('body_bytes_sent', 'The size of the response body')
const referer = text('http_referer', 'The referring URL')
const userAgent = text('http_user_agent', 'The user agent')
const guid = text('guid', "The visitor: the line's own id, or a hash of its address and user agent")
const session = text('session', "The visit's id, from its visitor and first instant")
const instant = column('instant_ms', 'BIGINT', 'Milliseconds since 1970 UTC')
const method = text('method', 'The HTTP method')
const host = text('host', 'The virtual host, where the format has one')
const isBot = column('is_bot', 'BOOLEAN', "Whether the user agent is a known bot's")
const screen = text('screen', 'The screen size, from the tracker')
const language = text('language', "The browser's language, from the tracker")
const logId = column('log_id', 'BIGINT', 'The log that held the line, from its first line')
const logLine = column('log_line', 'BIGINT', "The line's number among that log's lines of the day")

export const ORIGIN = {
  name: 'weblog_origin',
  partitionBy: ['dt'],
  columns: [
    column('valid', 'BOOLEAN', 'Whether the request is a pageview'),
    remoteAddr,
    text('remote_user', 'The authenticated user'),
    timeLocal,
    request,
    status,
    bodyBytesSent,
    referer,
    userAgent,
    guid,
    instant,
    method,
    host,
    isBot,
    text(
      'reason',
      'Why it is not valid: `request`, `method`, `status`, `static`, `background`, `excluded` or `bot`; else `-`',
    ),
    screen,
    language,
    logId,
    logLine,
  ],
} as const satisfies TableDefinition

export const REJECTED = {
  name: 'weblog_rejected',
  partitionBy: ['dt'],
  columns: [
    text('line', 'The line as logged'),
    text('reason', 'Why it could not be read'),
    text('source', "The log's file name when it was collected"),
    logId,
    logLine,
  ],
} as const satisfies TableDefinition

export const PAGEVIEWS = {
  name: 'click_pageviews',
  partitionBy: ['dt'],
  columns: [
    session,
    remoteAddr,
    timeLocal,
    request,
    column('visit_step', 'INT', "The pageview's place in its visit, from 1"),
    text('page_staylong', "Milliseconds to the visit's next pageview; 60000 for its last"),
    referer,
    userAgent,
    bodyBytesSent,
    status,
    guid,
    instant,
    column('visit_start_ms', 'BIGINT', "The instant of the visit's first pageview"),
    method,
    host,
    isBot,
    screen,
    language,
    logId,
    logLine,
  ],
} as const satisfies TableDefinition

export const VISITS = {
  name: 'click_stream_visit',
  partitionBy: ['dt'],
  columns: [
    guid,
    session,
    text('remote_addr', 'The client of the first pageview'),
    text('inTime', 'The time of the first pageview'),
    text('outTime', 'The time of the last pageview'),
    text('inPage', 'The first URL'),
    text('outPage', 'The last URL'),
    text('referal', 'The referrer of the first pageview'),
    column('pageVisits', 'INT', 'The number of pageviews'),
    column('in_ms', 'BIGINT', 'The instant of the first pageview'),
    column('out_ms', 'BIGINT', 'The instant of the last pageview'),
    text('http_user_agent', 'The user agent of the first pageview'),
    text('host', 'The virtual host of the first pageview'),
    column('is_bot', 'BOOLEAN', "Whether the first pageview is a bot's"),
  ],
} as const satisfies TableDefinition

const utm = <const Field extends string>(field: Field) => text(`utm_${field}`, `The first URL's \`utm_${field}\``)

/** A text is `-` where there is none. */
export const VISIT_FACTS = {
  name: 'click_visit_facts',
  partitionBy: ['dt'],
  columns: [
    session,
    guid,
    column('is_robot', 'BOOLEAN', 'Whether the visitor is a declared bot, or behaved as a robot'),
    text('robot_reason', 'The evidence for that; `-` for a person'),
    text('channel', '`direct`, `search`, `social`, `ai`, `email`, `paid` or `referral`'),
    text('source', 'The site or campaign that sent the visitor, grouped; `-` for direct'),
    text('referrer', "The referring host without `www.`, unless it is the site's own"),
    text('own_referrer', "The referring host, if it is the site's own"),
    utm('source'),
    utm('medium'),
    utm('campaign'),
    utm('term'),
    utm('content'),
    text('browser', "The browser's name"),
    text('os', 'The operating system'),
    text('device', '`Desktop`, `Phone`, `Tablet`, `TV`, `Bot` or `Unknown`'),
    text('crawler', 'For a robot that names itself, its name'),
    text('crawler_kind', '`search`, `AI training`, `AI assistant`, `SEO`, `monitor`, `feed`, `scanner` or `other`'),
    text('country', "The client's country, from DB-IP"),
    text('cdn', "The CDN's name, if the client is a CDN's own address"),
    text('host', 'The virtual host of the first pageview'),
    column('assets_logged', 'BOOLEAN', "Whether the log was taken to hold this site's assets that day"),
    text('entry_page', 'The path of the first pageview'),
    text('exit_page', 'The path of the last pageview'),
    text('start_time', 'The time of the first pageview'),
    text('end_time', 'The time of the last pageview'),
    column('pageviews', 'INT', 'The number of pageviews'),
    column('length_ms', 'BIGINT', 'From the first pageview to the last'),
  ],
} as const satisfies TableDefinition

export const EVENTS = {
  name: 'click_events',
  partitionBy: ['dt'],
  columns: [
    guid,
    timeLocal,
    text('event', '`search`, `category`, `product`, `order`, `pay` or `user`'),
    text('page', 'The URL of the page that sent it'),
    text('keyword', 'What was searched for'),
    text('category_ids', 'A comma list'),
    text('product_ids', 'A comma list'),
    text('user_id', 'The logged-in user'),
    screen,
    language,
    remoteAddr,
    referer,
    userAgent,
    instant,
    host,
    isBot,
    logId,
    logLine,
  ],
} as const satisfies TableDefinition

/** The tables that `etl` writes: the operational data store. A new table or column needs a migration. */
export const ODS_TABLES = [ORIGIN, REJECTED, PAGEVIEWS, VISITS, VISIT_FACTS, EVENTS] as const

/** The partition of rejected lines that have no readable time. */
export const UNKNOWN_DAY = 'unknown'

type OdsTable = (typeof ODS_TABLES)[number]
export type TableName = OdsTable['name']

type ValueOf<Type> = Type extends 'STRING' ? string : Type extends 'BOOLEAN' ? boolean : number

type Rows = {
  [Table in OdsTable as Table['name']]: {
    [Each in Table['columns'][number] | { name: 'dt'; type: 'STRING' } as Each['name']]: ValueOf<Each['type']>
  }
}

/** A row of one of the tables that `etl` writes. */
export type Row<Name extends TableName> = Rows[Name]

export const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name)
