import { suggest, UsageError } from '../common/errors.js'
import type { Settings } from '../config/settings.js'
import { apacheToNginx, isApache } from './apache.js'
import { CUSTOM, type Escape, type Format, type Role, type Source, type TextFormat, VARIABLES } from './format.js'
import { badFormat, parseTemplate, unquoteNginx } from './nginx.js'
import { type JsonKeys, PRESET_NAMES, PRESETS, type Preset } from './presets.js'

/** The settings that determine how a line is parsed. */
export type ParseSettings = Pick<Settings, 'timezone' | 'logFormat' | 'parsing'>
type Parsing = Settings['parsing']

const ROLES = Object.keys(VARIABLES) as Role[]
const ALIASES: Record<string, string> = {
  vhost: 'vhost-combined',
  vcombined: 'vhost-combined',
  npm: 'nginx-proxy-manager',
  'nginx-json': 'json',
}

/** Builds the configured formats, in the order that they are tried. Throws a UsageError for an invalid one. */
export function formatsOf({ logFormat, parsing }: ParseSettings): Format[] {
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
  if (/^[\w-]+$/.test(typed)) {
    throw new UsageError(`no log format is named ${typed}; ${suggest(typed, ['auto', ...PRESET_NAMES])}`)
  }
  throw new UsageError("the log format has no $variable or %directive; in a shell, put it in 'single quotes'")
}

function presetFormat(preset: Preset, mode: Escape, parsing: Parsing): Format {
  const { name } = preset
  if ('keys' in preset) {
    const keys = ROLES.map((role) => {
      const mapped = role === 'guid' ? undefined : parsing.jsonKeys[role]
      return [role, [...(mapped ? [mapped] : []), ...(preset.keys[role] ?? [])]]
    })
    const sources = sourcesOf(Object.fromEntries(keys), parsing, (all) => all)
    return { kind: 'json', name, escape: 'json', ...sources, unless: preset.unless?.map((field) => ({ field })) }
  }
  const format = textFormat(name, preset.format, mode, parsing)
  const openAfter = format.fields.findIndex((field) => field.name === 'http_user_agent') + 1
  const fields = format.fields.map((field) => ({ ...field, shape: preset.shapes?.[field.name] ?? field.shape }))
  return {
    ...format,
    fields,
    cutFrom: preset.cutFrom,
    openAfter: preset.open && mode !== 'none' ? openAfter : undefined,
  }
}

function customFormat(text: string, mode: Escape, parsing: Parsing): TextFormat {
  const format = textFormat(CUSTOM, text, mode, parsing)
  if (!format.roles.time) throw badFormat('has no time: $time_local, $time_iso8601, $msec or %t')
  if (!format.roles.request && !format.roles.url) throw badFormat('has no URL: $request, $request_uri, $uri, %r or %U')
  return format
}

function textFormat(name: string, text: string, mode: Escape, parsing: Parsing): TextFormat {
  const template = parseTemplate(text, mode)
  const firstPresent = (sources: Source[]) =>
    sources
      .map((source) => ({ ...source, field: source.field.toLowerCase() }))
      .filter((source) => template.fields.some((field) => field.name === source.field))
      .slice(0, 1)
  return { kind: 'text', name, ...template, ...sourcesOf(VARIABLES, parsing, firstPresent) }
}

function sourcesOf(names: JsonKeys, { guid, keep }: Parsing, choose: (sources: Source[]) => Source[]) {
  const named = (role: Role) => (names[role] ?? []).map((field) => ({ field }))
  /** `cookie_uid` is a field of that name, or else the cookie `uid` in the Cookie header. */
  const asked = (field: string): Source[] => [
    { field },
    ...(field.startsWith('cookie_') ? named('cookies').map((header) => ({ ...header, cookie: field.slice(7) })) : []),
  ]
  const roles = ROLES.filter((role) => role !== 'cookies')
    .map((role) => [role, choose([...(role === 'guid' && guid ? asked(guid) : []), ...named(role)])] as const)
    .filter(([, sources]) => sources.length > 0)
  return { roles: Object.fromEntries(roles), kept: keep.map((field) => choose(asked(field))) }
}
