// The types that describe a log format. One description drives the collector, both engines and `preview`.
/** The meaning of a field. `request` is a whole request line; `method`, `url` and `query` are its parts. */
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

/** Where a value is logged: an nginx variable or JSON key, and optionally one cookie within that field. */
export interface Source {
  readonly field: string
  readonly cookie?: string
}

/** The syntax of a field in a text format. pattern.ts has the regular expression for each. */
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
  /** The literal byte text up to the next field or the end of the line. */
  readonly after: string
}

/** A literal prefix, then fields that are each followed by a literal. */
export interface Template {
  readonly escape: Escape
  readonly prefix: string
  readonly fields: readonly Field[]
}

interface Described {
  /** A preset's name, or `custom`. */
  readonly name: string
  readonly escape: Escape
  /** The sources of each role. The first one present in a line is used. A text format has at most one per role. */
  readonly roles: Readonly<Partial<Record<Role, readonly Source[]>>>
  /** The sources of each field in `parsing.keep`. */
  readonly kept: readonly (readonly Source[])[]
  /** The names of longer formats whose cut-off lines can match this one. */
  readonly cutFrom?: readonly string[] | undefined
}

export interface TextFormat extends Described, Template {
  readonly kind: 'text'
  /** If set, unknown fields are allowed after this many, unless they contain a second record or a user agent. */
  readonly openAfter?: number | undefined
}

export interface JsonFormat extends Described {
  readonly kind: 'json'
  /** A line that has any of these keys does not match. */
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
