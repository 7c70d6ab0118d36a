import { suggest, UsageError } from '../common/errors.js'
import type { Settings } from '../config/settings.js'
import { apacheToNginx, isApache } from './apache.js'
import {
  CUSTOM,
  type EscapeMode,
  type FieldSource,
  type Format,
  type Role,
  type TextFormat,
  VALUE_ROLES,
  VARIABLES,
} from './format.js'
import { formatError, parseTemplate, unquoteNginx } from './nginx.js'
import { type JsonKeys, PRESETS, type Preset } from './presets.js'

export type ParseSettings = Pick<Settings, 'timezone' | 'logFormat' | 'parsing'>
type Parsing = Settings['parsing']

const ALIASES: Record<string, string> = {
  vhost: 'vhost-combined',
  vcombined: 'vhost-combined',
  npm: 'nginx-proxy-manager',
  'nginx-json': 'json',
}

/** Builds the configured formats, in the order that they are tried. Throws a UsageError for an invalid one. */
export function compileFormats({ logFormat, parsing }: ParseSettings): Format[] {
  const formats = logFormat.flatMap((given) => {
    if (isApache(given)) return [customFormat(apacheToNginx(given), 'default', parsing)]
    const { text, escape: mode } = unquoteNginx(given)
    if (text.includes('$')) return [customFormat(text, mode, parsing)]
    return presetsNamed(text).map((preset) => presetFormat(preset, mode, parsing))
  })
  return [...new Map(formats.map((format) => [JSON.stringify(format), format])).values()]
}

function presetsNamed(typed: string): readonly Preset[] {
  const name = typed.toLowerCase().replaceAll('_', '-')
  const presets = PRESETS.filter((preset) => name === 'auto' || preset.name === name || preset.name === ALIASES[name])
  if (presets.length > 0) return presets
  const names = new Set(['auto', ...PRESETS.map((preset) => preset.name)])
  if (/^[\w-]+$/.test(typed)) throw new UsageError(`no log format is named ${typed}; ${suggest(typed, [...names])}`)
  throw new UsageError("the log format has no $variable or %directive; in a shell, put it in 'single quotes'")
}

function presetFormat(preset: Preset, mode: EscapeMode, parsing: Parsing): Format {
  const { name } = preset
  if ('keys' in preset) {
    const keys = { ...preset.keys }
    for (const [role, key] of Object.entries(parsing.jsonKeys) as [Role, string | undefined][]) {
      if (key) keys[role] = [key, ...(keys[role] ?? [])]
    }
    const excludedKeys = preset.excludedKeys?.map((field) => ({ field }))
    return { kind: 'json', name, escape: 'json', ...resolveSources(keys, parsing, (all) => all), excludedKeys }
  }
  const format = textFormat(name, preset.format, mode, parsing)
  const upToAgent = format.fields.findIndex((field) => field.name === 'http_user_agent') + 1
  const fields = format.fields.map((field) => ({ ...field, shape: preset.shapes?.[field.name] ?? field.shape }))
  const extraFieldsAfter = preset.extraFields && mode !== 'none' ? upToAgent : undefined
  return { ...format, fields, prefixOf: preset.prefixOf, extraFieldsAfter }
}

function customFormat(text: string, mode: EscapeMode, parsing: Parsing): TextFormat {
  const format = textFormat(CUSTOM, text, mode, parsing)
  if (!format.roles.time) throw formatError('has no time: $time_local, $time_iso8601, $msec or %t')
  if (!format.roles.request && !format.roles.url)
    throw formatError('has no URL: $request, $request_uri, $uri, %r or %U')
  return format
}

function textFormat(name: string, text: string, mode: EscapeMode, parsing: Parsing): TextFormat {
  const template = parseTemplate(text, mode)
  const firstPresent = (sources: FieldSource[]) =>
    sources
      .map((source) => ({ ...source, field: source.field.toLowerCase() }))
      .filter((source) => template.fields.some((field) => field.name === source.field))
      .slice(0, 1)
  return { kind: 'text', name, ...template, ...resolveSources(VARIABLES, parsing, firstPresent) }
}

function resolveSources(names: JsonKeys, { guid, keep }: Parsing, choose: (sources: FieldSource[]) => FieldSource[]) {
  const named = (role: Role) => (names[role] ?? []).map((field) => ({ field }))
  /** `cookie_uid` is a field of that name, or else the cookie `uid` in the Cookie header. */
  const lookupsFor = (field: string): FieldSource[] => [
    { field },
    ...(field.startsWith('cookie_') ? named('cookies').map((header) => ({ ...header, cookie: field.slice(7) })) : []),
  ]
  const roles = VALUE_ROLES.map(
    (role) => [role, choose([...(role === 'guid' && guid ? lookupsFor(guid) : []), ...named(role)])] as const,
  ).filter(([, sources]) => sources.length > 0)
  return { roles: Object.fromEntries(roles), kept: keep.map((field) => choose(lookupsFor(field))) }
}
