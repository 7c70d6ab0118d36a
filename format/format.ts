/** What a field can mean. `request` is a whole request line; `method`, `url` and `query` are its parts, logged apart. */
export type Role =
  | 'time'
  | 'remote_addr'
  | 'remote_user'
  | 'request'
  | 'method'
  | 'url'
  | 'query'
  | 'status'
  | 'body_bytes_sent'
  | 'http_referer'
  | 'http_user_agent'
  | 'host'
  | 'forwarded_for'
  | 'cookies'
  | 'guid'

/** nginx's `escape=` modes. `default` reads Apache's escapes too. */
export type Escape = 'default' | 'json' | 'none'

/** Where a value is: in a variable or under a JSON key, and there perhaps in one cookie of several. */
export interface Source {
  readonly field: string
  readonly cookie?: string
}

/** What a field of a text format may hold; pattern.ts says exactly. */
export type Shape =
  | 'text'
  | 'phrase'
  | 'user'
  | 'ident'
  | 'id'
  | 'bracketed'
  | 'address'
  | 'host'
  | 'scheme'
  | 'list'
  | 'time'
  | 'epoch'
  | 'status'
  | 'size'
  | 'number'
  | 'numbers'

export interface Field {
  /** The nginx variable, without its `$`. */
  readonly name: string
  readonly shape: Shape
  readonly quoted: boolean
  /** The literal text up to the next field or the line's end, a character for each byte. */
  readonly after: string
}

/** Literal text and fields, in turn. */
export interface Template {
  readonly escape: Escape
  readonly prefix: string
  readonly fields: readonly Field[]
}

interface Described {
  /** A preset's name, or `custom`. */
  readonly name: string
  readonly escape: Escape
  /** For each role, the first of its sources that the line has gives the value. A text format has at most one. */
  readonly roles: Readonly<Partial<Record<Role, readonly Source[]>>>
  /** The same for each field of `parsing.keep`. */
  readonly kept: readonly (readonly Source[])[]
  /** The formats whose lines look like this one's when they are cut off. */
  readonly cutFrom?: readonly string[] | undefined
}

export interface TextFormat extends Described, Template {
  readonly kind: 'text'
  /** The number of fields after which the line may hold anything but another record or the user agent. */
  readonly openAfter?: number | undefined
}

export interface JsonFormat extends Described {
  readonly kind: 'json'
  /** A line that has one of these does not fit. */
  readonly unless?: readonly Source[] | undefined
}

export type Format = TextFormat | JsonFormat

export const CUSTOM = 'custom'

/** The nginx variables that can fill each role, best first. */
export const VARIABLES: Readonly<Record<Role, readonly string[]>> = {
  time: ['time_local', 'time_iso8601', 'msec'],
  remote_addr: [
    'remote_addr',
    'realip_remote_addr',
    'proxy_protocol_addr',
    'http_cf_connecting_ip',
    'http_x_real_ip',
    'http_x_forwarded_for',
    'proxy_add_x_forwarded_for',
  ],
  remote_user: ['remote_user'],
  request: ['request'],
  method: ['request_method'],
  url: ['request_uri', 'uri', 'document_uri'],
  query: ['args', 'query_string'],
  status: ['status'],
  body_bytes_sent: ['body_bytes_sent', 'bytes_sent'],
  http_referer: ['http_referer', 'http_referrer'],
  http_user_agent: ['http_user_agent'],
  host: ['host', 'http_host', 'server_name'],
  forwarded_for: ['http_x_forwarded_for', 'proxy_add_x_forwarded_for'],
  cookies: ['http_cookie'],
  guid: ['guid', 'cookie_guid'],
}
