import { z } from 'zod'
import { DAY_MS } from '../../common/time.js'
import { duration, oneOrMany, pattern } from './values.js'

const STATIC_EXTENSIONS = `css js mjs map wasm json xml txt csv webmanifest gif jpg jpeg png bmp ico svg svgz webp avif
  ttf otf eot woff woff2 swf class mp3 mp4 webm ogg pdf zip gz tgz tar bz2 xz 7z rar exe dmg apk deb rpm jar`.split(
  /\s+/,
)

const YEAR_MS = 365 * DAY_MS

const status = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\d(?:\d\d|\dx|xx)$/, 'expected a status such as 304, or a class such as 2xx')

const extension = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\.?[^./?#]+$/, 'expected a file ending such as css')
  .transform((ending) => ending.replace(/^\./, ''))

/** Removes the escapes that both engines support, so that any remaining backslash marks an unsupported one. */
const withoutSharedEscapes = (source: string) => source.replace(/\\[\W_0AbBdDEfnpPQrsStwWxz]/g, '_')

const portablePattern = pattern.refine(
  (source) => !/\(\?<?[=!]|\\|\[\^?\]/.test(withoutSharedEscapes(source)),
  'look-arounds, back-references, empty classes and escapes such as \\u are not supported',
)

/** Which requests become pageviews. */
export const validation = z.strictObject({
  methods: oneOrMany(z.string().toUpperCase()).default(['GET', 'POST']),
  statuses: oneOrMany(status).default(['2xx', '304']),
  staticExtensions: oneOrMany(extension).default(STATIC_EXTENSIONS),
  excluded: z
    .strictObject({
      paths: oneOrMany(z.string()).default([]),
      prefixes: oneOrMany(z.string().min(1)).default([]),
      patterns: oneOrMany(portablePattern).default([]),
    })
    .prefault({}),
  excludeBots: z.boolean().default(false),
  storeInvalid: z.boolean().default(true),
})

export const sessions = z.strictObject({
  timeout: duration
    .refine((ms) => ms > 0 && ms <= YEAR_MS, 'expected more than zero, and at most 365d')
    .prefault('30m'),
})
